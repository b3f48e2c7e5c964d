package routing

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

// testRouter is a Router over fake nodes, with the context of one agent's calls.
type testRouter struct {
	*Router
	fleet *fakefleet.Fleet
	t     *testing.T
	ctx   context.Context
}

// withRouter runs test under a fake clock.
func withRouter(t *testing.T, test func(*testing.T, testRouter)) {
	t.Helper()
	withHeartbeat(t, fakefleet.Heartbeat, test)
}

func withHeartbeat(t *testing.T, heartbeat time.Duration, test func(*testing.T, testRouter)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		f := fakefleet.NewWithHeartbeat(t, heartbeat)
		router := &Router{Store: f.Store, Links: f.Links, Fleet: f.Fleet, Audit: f.Audit, Logger: f.Logger, Life: t.Context()}
		r := testRouter{Router: router, fleet: f, t: t}
		r.ctx = r.as("agent")
		t.Cleanup(synctest.Wait) // the followers of commands end before the store closes
		test(t, r)
	})
}

// as returns the context of a new agent's calls.
func (r testRouter) as(name string) context.Context {
	ctx, tokens := r.t.Context(), r.fleet.Tokens
	issued := expect.Value(tokens.Create(ctx, adminapi.TokenRequest{Name: name}))(r.t)
	return auth.Caller.With(ctx, expect.Value(tokens.Identify(ctx, issued.Secret))(r.t))
}

func (r testRouter) newSandbox(req specs.CreateRequest) specs.Sandbox {
	r.t.Helper()
	return expect.Value(r.Create(r.ctx, req))(r.t)
}

// loggedStatus returns the status of a sandbox's first command in the command log, after some time.
func (r testRouter) loggedStatus(after time.Duration, sandboxID string) specs.Status {
	r.t.Helper()
	time.Sleep(after)
	return expect.Value(r.Store.Commands(r.ctx, sandboxID, "", 1))(r.t)[0].Status
}

func TestTheRouterServesEveryOperation(t *testing.T) {
	for _, op := range operations.All() {
		if !op.ServedBy(new(Router)) {
			t.Errorf("Router lacks a method of the interface that %s belongs to", op.Name)
		}
	}
}

func TestAnotherOwnersCallNeverReachesTheNode(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		_, err := r.Exec(r.as("other"), specs.ExecRequest{SandboxID: id, Command: "true"})
		expect.Refused(t, err, specs.CodeSandboxNotFound)
		expect.Equal(t, "calls to the node", node.Before.Calls("sandbox.exec"), 0)
	})
}

func TestADestroyHoldsWhileTheNodeIsCutOff(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		sandbox := specs.SandboxRequest{SandboxID: r.newSandbox(specs.CreateRequest{}).SandboxID}
		node.Partition()
		began := time.Now()
		expect.Equal(t, "state", expect.Value(r.Destroy(r.ctx, sandbox))(t).State, specs.StateDestroyed)
		expect.Equal(t, "time waited", time.Since(began), bestEffortTimeout)
		expect.Equal(t, "sandboxes on the node", len(node.Held()), 1)
		node.Start()
		node.Report()
		expect.Equal(t, "sandboxes after its next heartbeat", len(node.Held()), 0)
	})
}
