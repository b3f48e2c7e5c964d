package ollama

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// node is a running Supervisor.
type node struct {
	*Supervisor
	log     *syncBuffer
	changed chan struct{}
	stop    func()
}

func startNode(t *testing.T, options Options) node {
	n := node{log: &syncBuffer{}, changed: make(chan struct{}, 1)}
	options.Logger = slog.New(slog.NewTextHandler(n.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	options.OnChange = func() {
		select {
		case n.changed <- struct{}{}:
		default:
		}
	}
	n.Supervisor = New(options)
	n.timing.watch = 100 * time.Millisecond
	ctx, cancel := context.WithCancel(t.Context())
	var group sync.WaitGroup
	group.Go(func() { n.Run(ctx) })
	n.stop = func() {
		cancel()
		group.Wait()
	}
	t.Cleanup(n.stop)
	return n
}

// await looks only after OnChange, so every wait tests that too.
func (n node) await(t *testing.T, what string, done func(Status) bool) Status {
	t.Helper()
	for deadline := time.After(2 * time.Minute); ; {
		if status := n.Status(); done(status) {
			return status
		}
		select {
		case <-n.changed:
		case <-deadline:
			t.Fatalf("waited in vain for %s: %+v\n%s", what, n.Status(), n.log)
		}
	}
}

func running(status Status) bool { return status.Running }
func failing(status Status) bool { return status.Error != "" }

func has(model string) func(Status) bool {
	return func(status Status) bool { return slices.Contains(status.Models, model) }
}

func (n node) api(t *testing.T) *api.Client {
	t.Helper()
	target, err := n.Target()
	expect.NoError(t, err)
	return n.client(target)
}

func (n node) mustGenerate(t *testing.T, model string) {
	t.Helper()
	request := &api.GenerateRequest{Model: model, Prompt: "hi", Stream: new(false)}
	expect.NoError(t, n.api(t).Generate(t.Context(), request, func(reply api.GenerateResponse) error {
		if reply.Response == "" || reply.DoneReason != "stop" {
			t.Errorf("%s replied %+v", model, reply)
		}
		return nil
	}))
}

type syncBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
