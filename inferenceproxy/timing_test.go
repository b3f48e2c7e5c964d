package inferenceproxy

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// pipeListener carries HTTP in memory, where synctest's clock can see it.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
}

func (l pipeListener) Addr() net.Addr { return &net.UnixAddr{} }
func (l pipeListener) Close() error   { close(l.closed); return nil }
func (l pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func servePipe(t *testing.T, handler http.Handler) *http.Transport {
	listener := pipeListener{make(chan net.Conn), make(chan struct{})}
	server := &http.Server{Handler: handler}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		listener.conns <- far
		return near, nil
	}}
}

// slowModel puts a gateway before a model that sends count lines, each after a pause.
func slowModel(t *testing.T, pause time.Duration, count int) (*Gateway, sandbox) {
	records := make(chan Usage, 8)
	gateway := NewGateway(Options{
		Target: func() (*url.URL, error) { return url.Parse("http://ollama") },
		Record: func(usage Usage) { records <- usage },
	})
	gateway.transport = servePipe(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		line := "{}\n"
		w.Header().Set("Content-Type", ndjsonType)
		if strings.Contains(string(body), "include_usage") {
			line = "data: {}\n"
			w.Header().Set("Content-Type", eventStreamType)
		}
		for range count {
			select {
			case <-time.After(pause):
			case <-r.Context().Done():
				return
			}
			_, _ = io.WriteString(w, line)
			_ = http.NewResponseController(w).Flush()
		}
	}))
	return gateway, sandbox{&http.Client{Transport: servePipe(t, gateway.Handler(testJob))}, records}
}

func (s sandbox) stream(t *testing.T, path string) io.ReadCloser {
	reply, err := s.Post("http://localhost:11434"+path, "", strings.NewReader(`{"model":"m","stream":true}`))
	expect.NoError(t, err)
	t.Cleanup(func() { _ = reply.Body.Close() })
	return reply.Body
}

func TestChunksArriveWhenSent(t *testing.T) {
	for _, path := range []string{"/api/chat", "/v1/chat/completions"} {
		for pause, count := range map[time.Duration]int{time.Second: 300, 6 * time.Minute: 15} {
			synctest.Test(t, func(t *testing.T) {
				_, box := slowModel(t, pause, count)
				started, got := time.Now(), 0
				lines := bufio.NewScanner(box.stream(t, path))
				for lines.Scan() {
					if got++; time.Since(started) != time.Duration(got)*pause {
						t.Fatalf("%s: chunk %d, one every %s, came after %s", path, got, pause, time.Since(started))
					}
				}
				if usage := <-box.records; got != count || lines.Err() != nil || usage.Error != "" {
					t.Errorf("%s: got %d of %d chunks, %v, %+v", path, got, count, lines.Err(), usage)
				}
			})
		}
	}
}

func TestSilenceEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, box := slowModel(t, silenceTimeout+time.Second, 1)
		if status, text, _ := box.do(t, "POST /api/chat", "{}"); status != 504 || !strings.Contains(text, "sent nothing") {
			t.Errorf("got %d %s", status, text)
		}
	})
}

func TestEndlessReplyIsCutWithItsCause(t *testing.T) {
	for path, want := range map[string]string{"/api/chat": `{"error":"the reply took longer`, "/v1/completions": `data: {"type":"error"`} {
		synctest.Test(t, func(t *testing.T) {
			_, box := slowModel(t, 7*time.Minute, 1000)
			text, err := io.ReadAll(box.stream(t, path))
			if usage := <-box.records; err == nil || !strings.Contains(string(text), "\n"+want) || usage.Error != tookTooLong.message {
				t.Errorf("got %s, %v, recorded %+v", text, err, usage)
			}
		})
	}
}

func TestAbsentCallerFreesItsSlot(t *testing.T) {
	for _, hangsUp := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			gateway, box := slowModel(t, time.Second, 100_000)
			gateway.SetMaxConcurrency(1)
			if unread := box.stream(t, "/api/chat"); hangsUp {
				expect.NoError(t, unread.Close())
			}
			line, err := bufio.NewReader(box.stream(t, "/api/chat")).ReadString('\n')
			if usage := <-box.records; line != "{}\n" || usage.Error != callerLeft.message {
				t.Errorf("the next caller got %q, %v; recorded %+v", line, err, usage)
			}
		})
	}
}

func TestBodyThatNeverArrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, box := slowModel(t, 0, 1)
		body, writer := io.Pipe()
		defer writer.Close()
		reply, err := box.Post("http://localhost:11434/api/chat", "", body)
		expect.NoError(t, err)
		defer reply.Body.Close()
		if reply.StatusCode != http.StatusRequestTimeout {
			t.Errorf("got %s", reply.Status)
		}
	})
}
