package routing

import (
	"context"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// pullUntil makes every create last until end.
func pullUntil(node *fakefleet.Node, end time.Time) {
	node.Pull.Inject("image", func(ctx context.Context) error { return faults.Delay(time.Until(end))(ctx) })
}

func TestACreateOutlastsLinksThatDropLateInItsPull(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		pullUntil(node, time.Now().Add(10*time.Minute))
		for _, after := range []time.Duration{3 * time.Minute, 6 * time.Minute, 9 * time.Minute} {
			time.AfterFunc(after, func() { _ = node.DropLink(r.ctx) })
		}
		r.newSandbox(specs.CreateRequest{})
		expect.Equal(t, "creates sent and sandboxes made", [2]int{node.Before.Calls("sandbox.create"), len(node.Held())}, [2]int{4, 1})
	})
}

func TestACreateThatWasDestroyedDuringItsPullIsNotSentAgain(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		pullUntil(node, time.Now().Add(4*time.Minute))
		time.AfterFunc(3*time.Minute, func() {
			creating := expect.Value(r.List(r.ctx, specs.ListRequest{}))(t).Sandboxes[0]
			expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: creating.SandboxID}))(t)
			_ = node.DropLink(r.ctx)
		})
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{})), specs.CodeSandboxDestroyed)
		expect.Equal(t, "creates sent", node.Before.Calls("sandbox.create"), 1)
		time.Sleep(time.Minute) // the fake's pull ends
	})
}

func TestACreateOutlastsARestartOfTheOnlyNode(t *testing.T) {
	const downtime = 9900 * time.Millisecond
	for name, before := range map[string]func(testRouter, *fakefleet.Node){
		"in flight": func(_ testRouter, node *fakefleet.Node) {
			pullUntil(node, time.Now().Add(4*time.Minute))
			time.AfterFunc(3*time.Minute, node.Stop)
			time.AfterFunc(3*time.Minute+downtime, node.Start)
		},
		"arriving during it": func(_ testRouter, node *fakefleet.Node) {
			node.Stop()
			time.AfterFunc(downtime, node.Start)
		},
		"arriving before its Ollama is back": func(_ testRouter, node *fakefleet.Node) {
			starting := specs.Errorf(specs.CodeRuntimeUnavailable, "Ollama is not running: it is starting")
			node.Before.Inject("sandbox.create", faults.Times(5, faults.Fail(starting)))
		},
		"arriving once the node counts as offline": func(r testRouter, node *fakefleet.Node) {
			node.Stop()
			expect.Value(r.Store.MarkOffline(r.ctx, time.Now().Add(time.Second)))(r.t)
			time.AfterFunc(downtime, func() { node.Start(); node.Report() })
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRouter(t, func(t *testing.T, r testRouter) {
				before(r, r.fleet.AddNode("a"))
				r.newSandbox(specs.CreateRequest{})
				records := expect.Value(r.Store.Sandboxes(r.ctx, store.SandboxFilter{WithEnded: true, Limit: 10}))(t)
				expect.Equal(t, "records", len(records), 1)
			})
		})
	}
}

func TestACreateWaitsForANodeThatIsDownOnlyBrieflyAndOnlyIfItMust(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("down").Stop()
		r.fleet.AddNode("up", capacity(1))
		began := time.Now()
		expect.Equal(t, "node", r.newSandbox(specs.CreateRequest{}).NodeID, "up")
		expect.Equal(t, "time taken", time.Since(began), 0)
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{})), specs.CodeNodeUnavailable, "down")
		if waited := time.Since(began); waited > 15*time.Second {
			t.Errorf("the create waited for %s", waited)
		}
		time.Sleep(5 * fakefleet.Heartbeat)
		began = time.Now()
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{})), specs.CodeNoCapacity)
		expect.Equal(t, "time taken once the node is long gone", time.Since(began), 0)
	})
}
