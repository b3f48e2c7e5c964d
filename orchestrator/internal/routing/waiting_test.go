package routing

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// pending is a create that runs in the background.
type pending struct {
	sandbox specs.Sandbox
	err     error
	done    chan struct{}
}

func (p *pending) result() (specs.Sandbox, error) {
	<-p.done
	return p.sandbox, p.err
}

// queueUp starts a create that waits for a minute, and returns once it is in the queue or has ended.
func (r testRouter) queueUp(ctx context.Context, req specs.CreateRequest) *pending {
	p := &pending{done: make(chan struct{})}
	req.WaitSeconds = 60
	go func() {
		defer close(p.done)
		p.sandbox, p.err = r.Create(ctx, req)
	}()
	time.Sleep(time.Millisecond)
	return p
}

// replica returns another router on the same database.
func (r testRouter) replica() testRouter {
	r.Router = &Router{Store: r.Store, Links: r.Links, Fleet: r.Fleet, Audit: r.Audit, Logger: r.Logger, Life: r.Life}
	return r
}

// freeOldest destroys the fleet's oldest sandbox, and returns the name of its token.
func (r testRouter) freeOldest() string {
	oldest := expect.Value(r.Store.Sandboxes(r.ctx, store.SandboxFilter{Limit: 1}))(r.t)[0]
	expect.NoError(r.t, r.End(r.ctx, oldest))
	return oldest.CreatedBy
}

func (r testRouter) waiters() int { return len(expect.Value(r.Store.Waiters(r.ctx))(r.t)) }

// withFullNode runs test on a fleet whose one place is taken.
func withFullNode(t *testing.T, test func(*testing.T, testRouter)) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a", capacity(1))
		r.newSandbox(specs.CreateRequest{})
		test(t, r)
	})
}

func TestOwnersTakeTurnsAcrossReplicas(t *testing.T) {
	withFullNode(t, func(t *testing.T, r testRouter) {
		greedy, modest, other := r.as("greedy"), r.as("modest"), r.replica()
		for range 10 {
			r.queueUp(greedy, specs.CreateRequest{})
		}
		other.queueUp(modest, specs.CreateRequest{})
		other.queueUp(modest, specs.CreateRequest{})
		var order []string
		for range 7 {
			order = append(order, r.freeOldest())
			time.Sleep(2 * queueInterval)
		}
		expect.Equal(t, "order", strings.Join(order[1:], " "), "greedy modest greedy modest greedy greedy")
	})
}

func TestACreateThatDoesNotWaitGetsOnlyWhatWaitersLeave(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a", capacity(0))
		waiter := r.replica().queueUp(r.as("patient"), specs.CreateRequest{})
		node.Report(capacity(2))
		r.newSandbox(specs.CreateRequest{})
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{})), specs.CodeNoCapacity, "already waiting")
		expect.Value(waiter.result())(t)
		expect.Equal(t, "waiters", r.waiters(), 0)
	})
}

func TestAWaiterThatCannotBePlacedBlocksNobody(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		large := specs.CreateRequest{MemoryMB: 20000}
		r.addMachine("a", machine(0, 23000), capacity(3))
		r.newSandbox(large)
		r.newSandbox(large)
		small := r.newSandbox(specs.CreateRequest{})
		stuck, behind := r.queueUp(r.ctx, large), r.queueUp(r.ctx, specs.CreateRequest{})
		expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: small.SandboxID}))(t)
		small = expect.Value(behind.result())(t)
		expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: small.SandboxID}))(t)
		r.newSandbox(specs.CreateRequest{})
		r.freeOldest()
		expect.Value(stuck.result())(t)
	})
}

func TestAWaiterLeavesANodeThatRefusesItToOthers(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		picky := r.fleet.AddNode("picky")
		picky.Pull.Inject("image", faults.Fail(specs.Errorf(specs.CodeImageUnavailable, "not here")))
		full := r.fleet.AddNode("full", capacity(0))
		waiter := r.queueUp(r.ctx, specs.CreateRequest{})
		time.Sleep(time.Second)
		expect.Equal(t, "pulls", picky.Pull.Calls("image"), 1)
		// The first refusal is that of a node which a destroy has yet to reach.
		full.Pull.Inject("image", faults.Times(1, faults.Fail(specs.Errorf(specs.CodeNoCapacity, "full"))))
		full.Report()
		expect.Equal(t, "node", expect.Value(waiter.result())(t).NodeID, "full")
	})
}

func TestAWaiterOutlastsAShortageAndNeedsNoNewerNode(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("older", firstRelease, func(s *nodeapi.Status) { s.Capacity, s.Refusal = 0, "short of memory" })
		var progress []string
		ctx := callctx.Progress.With(r.ctx, func(text string) { progress = append(progress, text) })
		waiter := r.queueUp(ctx, specs.CreateRequest{})
		time.Sleep(progressInterval + time.Second)
		node.Report(firstRelease)
		expect.Value(waiter.result())(t)
		expect.Equal(t, "progress messages", len(progress), 2)
		expect.Contains(t, fmt.Sprint(progress), "waiting for a place", "short of memory")
	})
}

func TestWhatWaitingCannotCureFailsAtOnce(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node, began := r.fleet.AddNode("a", capacity(0)), time.Now()
		refusal := func(req specs.CreateRequest) error { return expect.ErrOf(r.queueUp(r.ctx, req).result()) }
		expect.Refused(t, refusal(specs.CreateRequest{NodeLabels: []string{"typo"}}), specs.CodeNoCapacity, `no node has the label "typo"`)
		expect.Refused(t, refusal(specs.CreateRequest{SnapshotID: "snap-none"}), specs.CodeNotFound)
		node.Before.Inject("sandbox.create", faults.Fail(specs.Errorf(specs.CodePolicyDenied, "never")))
		expect.Refused(t, refusal(specs.CreateRequest{Privileged: true}), specs.CodePolicyDenied, "never")

		node.Before.Inject("sandbox.create", nil)
		node.Pull.Inject("image", faults.Fail(specs.Errorf(specs.CodeImageUnavailable, "no such image")))
		waiter := r.queueUp(r.ctx, specs.CreateRequest{})
		node.Report()
		expect.Refused(t, expect.ErrOf(waiter.result()), specs.CodeImageUnavailable)
		expect.Equal(t, "seconds taken", time.Since(began).Truncate(time.Second), 0)
	})
}

func TestAWaiterLeavesWhenItsCallerCancelsOrItsTimeIsUp(t *testing.T) {
	withFullNode(t, func(t *testing.T, r testRouter) {
		ctx, cancel := context.WithCancel(r.ctx)
		waiter := r.queueUp(ctx, specs.CreateRequest{JobID: "findable"})
		expect.Equal(t, "waiters", r.waiters(), 1)
		cancel()
		expect.Equal(t, "error", expect.ErrOf(waiter.result()), context.Canceled)
		began := time.Now()
		_, err := r.Create(r.ctx, specs.CreateRequest{WaitSeconds: 2.5})
		expect.Refused(t, err, specs.CodeNoCapacity, "2.5 seconds", "sandbox.max_concurrency")
		expect.Equal(t, "time waited", time.Since(began), 2500*time.Millisecond)
		expect.Equal(t, "waiters", r.waiters(), 0)
	})
}

func TestADeadReplicasWaiterLapsesAndALiveOnesDoesNot(t *testing.T) {
	withFullNode(t, func(t *testing.T, r testRouter) {
		dead := store.Waiter{ID: "w", ReplicaID: "dead", Owner: "gone", Quota: 1, ExpiresAt: time.Now().Add(time.Hour)}
		expect.NoError(t, r.Store.Enqueue(r.ctx, dead))
		waiter, began := r.queueUp(r.ctx, specs.CreateRequest{}), time.Now()
		r.freeOldest()
		expect.Value(waiter.result())(t)
		expect.Equal(t, "time waited", time.Since(began).Round(time.Second), store.WaitersLapse)
	})
}

func TestAWaiterWaitsForItsOwnQuotaAndHoldsNoPlace(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a", capacity(2))
		issued := expect.Value(r.fleet.Tokens.Create(r.ctx, adminapi.TokenRequest{Name: "one", MaxSandboxes: 1}))(t)
		ctx := auth.Caller.With(t.Context(), issued.Token)
		expect.Value(r.Create(ctx, specs.CreateRequest{}))(t)
		expect.Refused(t, expect.ErrOf(r.Create(ctx, specs.CreateRequest{WaitSeconds: 1})), specs.CodeResourceLimit, "max_sandboxes")
		waiter := r.queueUp(ctx, specs.CreateRequest{})
		r.newSandbox(specs.CreateRequest{})
		r.freeOldest()
		expect.Value(waiter.result())(t)

		waiter = r.queueUp(r.ctx, specs.CreateRequest{})
		expect.NoError(t, r.Store.RevokeToken(r.ctx, auth.Caller.From(r.ctx).ID))
		r.freeOldest()
		expect.Refused(t, expect.ErrOf(waiter.result()), specs.CodeUnauthorized, "revoked")
	})
}

func TestWaitingRepeatsOfAJobShareOneSandbox(t *testing.T) {
	withFullNode(t, func(t *testing.T, r testRouter) {
		req := specs.CreateRequest{JobID: "same"}
		first, second := r.queueUp(r.ctx, req), r.replica().queueUp(r.ctx, req)
		r.freeOldest()
		a, b := expect.Value(first.result())(t), expect.Value(second.result())(t)
		expect.Equal(t, "sandbox", a.SandboxID, b.SandboxID)
		expect.Equal(t, "only one call created it", a.Created != b.Created, true)
	})
}

func TestAForkWaitsForItsSnapshotsNode(t *testing.T) {
	withFullNode(t, func(t *testing.T, r testRouter) {
		snapshot := specs.Snapshot{SnapshotID: "snap-1", NodeID: "a", ExpiresAt: time.Now().Add(time.Hour)}
		expect.NoError(t, r.Store.ReserveSnapshot(r.ctx, auth.Caller.From(r.ctx).Owner, snapshot, 1))
		expect.NoError(t, r.Store.CompleteSnapshot(r.ctx, snapshot))
		r.fleet.AddNode("b", capacity(1))
		fork := r.queueUp(r.ctx, specs.CreateRequest{SnapshotID: snapshot.SnapshotID})
		expect.Equal(t, "another job's node", r.newSandbox(specs.CreateRequest{}).NodeID, "b")
		r.freeOldest()
		expect.Equal(t, "node", expect.Value(fork.result())(t).NodeID, "a")
	})
}
