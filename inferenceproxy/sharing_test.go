package inferenceproxy

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ollama/ollama/api"
)

// heldModel answers a POST each time that finish is sent to.
type heldModel struct {
	*Gateway
	finish  chan struct{}
	records chan Usage
	// shown is what /api/show says of a model, and shows counts the times that it was asked.
	shown map[string]api.ShowResponse
	shows *atomic.Int32
}

func (m heldModel) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	switch {
	case r.URL.Path == "/api/show":
		var request api.ShowRequest
		_ = json.NewDecoder(r.Body).Decode(&request)
		m.shows.Add(1)
		_ = json.NewEncoder(reply).Encode(m.shown[request.Model])
	case r.URL.Path == "/api/ps":
		_, _ = reply.WriteString(`{"models":[{"name":"loaded:latest","context_length":2048}]}`)
	case r.Method == http.MethodPost:
		select {
		case <-m.finish:
		case <-r.Context().Done():
			return nil, r.Context().Err()
		}
	}
	return reply.Result(), nil
}

func newHeldModel(concurrency int) heldModel {
	m := heldModel{finish: make(chan struct{}), records: make(chan Usage, 1000)}
	m.shown, m.shows = map[string]api.ShowResponse{}, new(atomic.Int32)
	m.Gateway = NewGateway(Options{
		Target: func() (*url.URL, error) { return url.Parse("http://ollama") },
		Record: func(usage Usage) { m.records <- usage },
	})
	m.transport = m
	m.SetMaxConcurrency(concurrency)
	return m
}

func (m heldModel) job(name string) http.Handler { return m.Handler(Job{SandboxID: name}) }

// ask starts count requests, in order, and returns once each is waiting or refused.
func ask(t *testing.T, job http.Handler, count int, body string) {
	var group sync.WaitGroup
	t.Cleanup(group.Wait)
	for range count {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/api/chat", strings.NewReader(body))
		group.Go(func() { job.ServeHTTP(httptest.NewRecorder(), request) })
		synctest.Wait()
	}
}

func (m heldModel) wantRefusal(t *testing.T, job string, status int) {
	t.Helper()
	if len(m.records) != 1 {
		t.Fatalf("%d requests ended, want one", len(m.records))
	}
	if usage := <-m.records; usage.Job.SandboxID != job || usage.Status != status {
		t.Fatalf("recorded %+v, want %d for %s", usage, status, job)
	}
}

func TestJobsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(1)
		ask(t, m.job("a"), 5, "{}")
		ask(t, m.job("b"), 2, "{}")
		ask(t, m.job("c"), 1, "{}")
		var order string
		for range 8 {
			m.finish <- struct{}{}
			order += (<-m.records).Job.SandboxID
		}
		if order != "abcabaaa" {
			t.Errorf("served %s", order)
		}
	})
}

func TestConcurrencyChangesWhileRequestsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(2)
		job := m.job("a")
		ask(t, job, 6, "{}")
		want := func(running int) {
			t.Helper()
			synctest.Wait()
			if m.queue.running != running {
				t.Fatalf("%d are running, want %d", m.queue.running, running)
			}
		}
		want(2)
		m.SetMaxConcurrency(3)
		want(3)
		m.SetMaxConcurrency(1)
		m.finish <- struct{}{}
		want(2)

		listing := httptest.NewRecorder()
		job.ServeHTTP(listing, httptest.NewRequest(http.MethodGet, "/api/tags", nil))
		if listing.Code != http.StatusOK {
			t.Errorf("listing models behind a busy queue: %d", listing.Code)
		}
	})
}

func TestFullQueueStillAdmitsANewJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(1)
		ask(t, m.job("running"), 1, "{}")
		ask(t, m.job("greedy"), maxRequestsPerJob+1, "{}")
		m.wantRefusal(t, "greedy", 429)
		for range maxQueued - maxRequestsPerJob {
			ask(t, m.job("modest"), 1, "{}")
		}
		ask(t, m.job("new"), 1, "{}")
		m.wantRefusal(t, "greedy", 503)

		time.Sleep(queueTimeout)
		synctest.Wait()
		if len(m.records) != maxQueued || len(m.queue.waiting) != 0 {
			t.Errorf("%d waits timed out and %d remain", len(m.records), len(m.queue.waiting))
		}
	})
}

func TestMemoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(1)
		m.bodyBytes.limit = 3 << 20
		large := `{"prompt":"` + strings.Repeat("x", 1000<<10) + `"}`
		greedy := m.job("greedy")
		greedy.(*handler).bodyBytes.limit = 2 << 20
		ask(t, greedy, 3, large)
		m.wantRefusal(t, "greedy", 429)
		ask(t, m.job("other"), 2, large)
		m.wantRefusal(t, "other", 503)
		ask(t, m.job("small"), 1, "{}")

		close(m.finish)
		for range 4 {
			if usage := <-m.records; usage.Status != 200 {
				t.Errorf("recorded %+v", usage)
			}
		}
		if m.bodyBytes.used != 0 {
			t.Errorf("%d bytes are still charged", m.bodyBytes.used)
		}

		request := httptest.NewRequest(http.MethodPost, "/api/chat", io.MultiReader())
		request.ContentLength = maxBodyBytes + 1
		greedy.ServeHTTP(httptest.NewRecorder(), request)
		m.wantRefusal(t, "greedy", 413)
	})
}
