package nodemanager

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
)

func TestSlotsFollowParallelWithinTheLocalLimit(t *testing.T) {
	for name, test := range map[string]struct {
		nodeYAML string
		pushed   int
		want     string
	}{
		"nothing set":          {"", 0, "{65536 4 4 []}"},
		"one at a time":        {"", 1, "{65536 1 4 []}"},
		"more than four":       {"", 8, "{32768 8 8 []}"},
		"a higher local limit": {"inference: {max_concurrency: 16}", 8, "{32768 8 16 []}"},
		"a limit on a default": {"inference: {max_concurrency: 2}", 0, "{65536 2 2 []}"},
		"the old default, kept": {
			"inference: {max_concurrency: 4}", 8,
			"{65536 4 4 [inference_backend.parallel is 8, but inference.max_concurrency in node.yaml allows 4]}",
		},
	} {
		policy := configuredNode(t, test.nodeYAML, nil).currentPolicy()
		policy.Host.UsableMB, policy.Pushed.InferenceBackend.Parallel = 128<<10, test.pushed
		sizing, _ := sizingOf(policy, 0)
		limits := inferenceLimits(policy, ollama.Status{Running: true, Sizing: sizing, NextSizing: sizing})
		expect.Equal(t, name, fmt.Sprint(limits), test.want)
	}
}

// noEngine starts no container. The gateway is sized before the start, so that no request finds it behind.
type noEngine struct{ ollama.Engine }

func (noEngine) StartService(context.Context, engine.ServiceSpec) error { return engine.ErrUnavailable }
func (noEngine) RemoveService(context.Context, string) error            { return nil }
func (noEngine) InspectService(context.Context, string) (engine.Service, error) {
	return engine.Service{}, engine.ErrNotFound
}

func TestTheQueueFollowsEachNewContainer(t *testing.T) {
	arrived := make(chan string, 16)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); r.URL.Path == "/api/generate" {
			arrived <- string(body)
			<-t.Context().Done()
		}
		_, _ = io.WriteString(w, "{}")
	}))
	t.Cleanup(server.Close)
	n := configuredNode(t, "", func() (*url.URL, error) { return url.Parse(server.URL) })
	n.ollama = ollama.New(ollama.Options{
		Engine:    noEngine{},
		ModelsDir: t.TempDir(),
		StateDir:  t.TempDir(),
		Logger:    n.logger,
		OnChange:  n.sizeGateway,
	})
	startWith := func(parallel int) {
		want := ollama.Desired{Enabled: true, Image: "ollama", Sizing: ollama.Sizing{Parallel: parallel}}
		expect.Equal(t, "no engine", errors.Is(n.ollama.Apply(t.Context(), want, true), engine.ErrUnavailable), true)
	}
	var calls sync.WaitGroup
	t.Cleanup(calls.Wait)
	handler := n.gateway.Handler(inferenceproxy.Job{SandboxID: "sb-1"})
	ask := func(model string) {
		body := strings.NewReader(`{"model": "` + model + `", "prompt": "hi"}`)
		request := httptest.NewRequest(http.MethodPost, "/api/generate", body)
		calls.Go(func() { handler.ServeHTTP(httptest.NewRecorder(), request) })
	}
	expectNext := func(model string) {
		t.Helper()
		select {
		case body := <-arrived:
			expect.Contains(t, body, model)
		case <-time.After(time.Minute):
			t.Fatalf("no request for %s reached Ollama", model)
		}
	}

	startWith(1)
	for range 8 {
		ask("busy")
	}
	expectNext("busy")
	ask("other")
	expectNext("other")

	startWith(6)
	for range 4 {
		expectNext("busy")
	}
}
