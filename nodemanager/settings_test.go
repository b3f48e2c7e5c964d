package nodemanager

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
	"github.com/cynode-dev/cynode/specs"
)

// configuredNode has only a policy, from lines of node.yaml, and a gateway to the Ollama that target names.
func configuredNode(t *testing.T, lines string, target func() (*url.URL, error)) *node {
	const required = "version: 1\nnode: {id: n}\norchestrator: {url: 'https://o.example.com'}\nstorage: {state_dir: .}\n"
	config, _, err := nodeconfig.Parse(t.TempDir()+"/node.yaml", []byte(required+lines), true)
	expect.NoError(t, err)
	n := &node{logger: slog.New(slog.DiscardHandler)}
	n.gateway = inferenceproxy.NewGateway(inferenceproxy.Options{Target: target, Logger: n.logger})
	n.ollama = ollama.New(ollama.Options{})
	n.policy.Store(&admission.Policy{Local: config})
	expect.NoError(t, n.config.restore(n))
	return n
}

// startPolling returns a function that lets time pass, and counts the fetches in that time.
func startPolling(t *testing.T, n *node) (fetchesIn func(time.Duration) int32) {
	var fetches atomic.Int32
	go n.config.poll(t.Context(), func(context.Context) error {
		fetches.Add(1)
		return nil
	})
	return func(pause time.Duration) int32 {
		time.Sleep(pause)
		synctest.Wait()
		return fetches.Swap(0)
	}
}

func TestTheShorterPollIntervalHoldsAsSoonAsItIsSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := configuredNode(t, "updates: {poll_interval_seconds: 600}", nil)
		fetchesIn := startPolling(t, n)
		push := func(seconds int) {
			n.changePolicy(func(p *admission.Policy) { p.Pushed.Policy.Updates.PollIntervalSeconds = seconds })
		}
		expect.Equal(t, "fetches in an hour", fetchesIn(time.Hour), 6)
		push(10)
		expect.Equal(t, "fetches in the minute after a push of 10 s", fetchesIn(time.Minute), 6)
		push(7200)
		fetchesIn(10 * time.Second) // one was due already
		expect.Equal(t, "fetches in an hour after a push of two hours", fetchesIn(time.Hour), 6)
	})
}

func TestAPushedPullTokenIsRenewedBeforeItExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := configuredNode(t, "updates: {poll_interval_seconds: 86400}", nil)
		fetchesIn := startPolling(t, n)
		expect.Equal(t, "fetches before the push", fetchesIn(time.Hour), 0)
		var pushed specs.Settings
		pushed.ModelCache.PullTokenExpiresAt = time.Now().Add(10 * time.Minute)
		n.config.mu.Lock()
		n.config.latest.Settings = pushed
		n.config.mu.Unlock()
		n.changePolicy(func(p *admission.Policy) { p.Pushed = pushed })
		expect.Equal(t, "fetches in half of the token's life", fetchesIn(5*time.Minute), 1)
	})
}

func TestInferenceMaxConcurrencyBoundsTheCallsOfAllJobs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The gateway asks for its target once a call has its turn, so a call that blocks there holds a place.
		var running atomic.Int32
		n := configuredNode(t, "inference: {max_concurrency: 2}", func() (*url.URL, error) {
			running.Add(1)
			<-t.Context().Done()
			return nil, t.Context().Err()
		})
		var calls sync.WaitGroup
		t.Cleanup(calls.Wait)
		for i := range 8 {
			handler := n.gateway.Handler(inferenceproxy.Job{SandboxID: fmt.Sprint("sb-", i)})
			request := httptest.NewRequest(http.MethodPost, "/api/generate", strings.NewReader(`{"model": "tiny"}`))
			calls.Go(func() { handler.ServeHTTP(httptest.NewRecorder(), request) })
		}
		synctest.Wait()
		expect.Equal(t, "calls running", running.Load(), 2)
		n.changePolicy(func(p *admission.Policy) { p.Local.Inference.MaxConcurrency = 5 })
		synctest.Wait()
		expect.Equal(t, "calls running after a reload", running.Load(), 5)
	})
}
