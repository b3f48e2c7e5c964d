//go:build field

package placement

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// waiter is an MCP agent, which learns from progress notifications that its creates are in the queue.
type waiter struct {
	rig.Session
	queued chan any
	calls  atomic.Int64
}

type placed struct {
	by      *waiter
	sandbox specs.Sandbox
	err     error
}

func newWaiter(t *testing.T, o *rig.Orchestrator, name, path string) *waiter {
	w := &waiter{queued: make(chan any, 1000)}
	w.Session = rig.ConnectMCP(t, o.Agent(t, name), path, rig.NewestProtocol, &mcp.ClientOptions{
		ProgressNotificationHandler: func(_ context.Context, n *mcp.ProgressNotificationClientRequest) {
			if strings.HasPrefix(n.Params.Message, "waiting for a place") {
				w.queued <- n.Params.ProgressToken
			}
		},
	})
	return w
}

// queueUp returns once a create is in the queue. Its result goes to results.
func (w *waiter) queueUp(t *testing.T, results chan placed) {
	w.queueCall(t, &mcp.CallToolParams{Name: "sandbox.create", Arguments: specs.CreateRequest{WaitSeconds: 120}}, results)
}

func (w *waiter) queueCall(t *testing.T, params *mcp.CallToolParams, results chan placed) {
	token := fmt.Sprint("call-", w.calls.Add(1))
	params.SetProgressToken(token)
	go func() {
		result := placed{by: w}
		reply, err := w.CallTool(t.Context(), params)
		if result.err = err; err == nil {
			result.err = rig.Decode(reply, &result.sandbox)
		}
		results <- result
	}()
	rig.Await(t, "progress", func() bool { return len(w.queued) > 0 && <-w.queued == token })
}

func TestCreatesTakeTurnsAcrossReplicas(t *testing.T) {
	options := rig.OrchestratorOptions{DatabaseURL: testenv.Postgres(t), PSK: "the key of both replicas"}
	first, second := rig.StartOrchestrator(t, options), rig.StartOrchestrator(t, options)
	first.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{"sandbox.max_concurrency: 1"}})
	holder := first.Agent(t, "holder")
	box := rig.Create(t, holder.Service(), specs.CreateRequest{})

	request := expect.Value(http.NewRequest(http.MethodPost, holder.BaseURL+"/v1/sandboxes", strings.NewReader("{}")))(t)
	request.Header.Set("Authorization", "Bearer "+holder.Token)
	response := expect.Value(holder.Transport.RoundTrip(request))(t)
	expect.NoError(t, response.Body.Close())
	expect.Equal(t, "status", response.StatusCode, http.StatusServiceUnavailable)
	expect.Equal(t, "Retry-After", response.Header.Get("Retry-After"), "5")
	expect.Contains(t, first.TryCLI(t, "", "sandbox", "create", "--wait", "0.3s").Stderr, "no place came free in 0.3 seconds")

	greedy, modest, results := newWaiter(t, first, "greedy", "/mcp"), newWaiter(t, second, "modest", "/mcp"), make(chan placed, 8)
	for _, w := range []*waiter{greedy, greedy, greedy, modest, modest} {
		w.queueUp(t, results)
	}
	expect.Value(holder.Service().Destroy(t.Context(), box.Ref()))(t)
	for i, want := range []*waiter{greedy, modest, greedy, modest, greedy} {
		expect.Refused(t, expect.ErrOf(holder.Service().Create(t.Context(), specs.CreateRequest{})), specs.CodeNoCapacity)
		result := <-results
		expect.NoError(t, result.err)
		if result.by != want {
			t.Errorf("place %d went to the wrong owner", i+1)
		}
		expect.Value(result.by.Destroy(t.Context(), specs.SandboxRequest{SandboxID: result.sandbox.SandboxID}))(t)
	}
}

func TestAModelsCreateAndRunWaitUnasked(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{"sandbox.max_concurrency: 1"}})
	holder, model := o.Agent(t, "holder").Service(), newWaiter(t, o, "model", "/mcp?profile=model")
	for _, call := range []mcp.CallToolParams{
		{Name: "sandbox_run", Arguments: specs.RunRequest{Language: "shell", Code: "true"}},
		{Name: "sandbox_create", Arguments: specs.CreateRequest{}},
	} {
		box, results := rig.Create(t, holder, specs.CreateRequest{WaitSeconds: 60}), make(chan placed, 1)
		model.queueCall(t, &call, results)
		expect.Value(holder.Destroy(t.Context(), box.Ref()))(t)
		expect.NoError(t, (<-results).err)
	}
}
