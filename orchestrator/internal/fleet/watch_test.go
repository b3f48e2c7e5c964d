package fleet_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// scene is a fleet with one node, which holds one sandbox.
type scene struct {
	*fakefleet.Fleet
	t    *testing.T
	node *fakefleet.Node
	id   string
}

// withScene runs test under a fake clock.
func withScene(t *testing.T, test func(*testing.T, scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := scene{Fleet: fakefleet.New(t), t: t}
		s.node = s.AddNode("a")
		var lease callctx.Lease
		s.id, lease = s.reserve(time.Minute)
		made := expect.Value(s.node.Create(callctx.Assigned.With(t.Context(), callctx.Assignment{Lease: lease}), specs.CreateRequest{}))(t)
		expect.NoError(t, s.Store.SaveReport(t.Context(), s.id, made))
		test(t, s)
	})
}

// reserve records a sandbox as being created on the node.
func (s scene) reserve(timeout time.Duration) (string, callctx.Lease) {
	record := store.Sandbox{Resource: ids.New("sb"), Owner: "owner"}
	record.JobID, record.NodeID, record.ExpiresAt = ids.New("job"), s.node.ID, time.Now().Add(timeout)
	return record.Resource, expect.Value(s.Store.Reserve(s.t.Context(), record, 10))(s.t)
}

// stateAfter lets time pass, and returns the state on record.
func (s scene) stateAfter(pause time.Duration, id string) specs.State {
	time.Sleep(pause)
	synctest.Wait()
	return expect.Value(s.Store.Sandbox(s.t.Context(), id))(s.t).State
}

func (s scene) standing() store.Standing {
	return expect.Value(s.Store.Standing(s.t.Context(), s.node.ID))(s.t)
}

func TestANodeIsOfflineAfterThreeMissedHeartbeatsUntilItsNext(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		s.node.Stop()
		expect.Equal(t, "at the third", s.stateAfter(3*fakefleet.Heartbeat, s.id), specs.StateRunning)
		expect.Equal(t, "after it", s.stateAfter(fakefleet.Heartbeat/2, s.id), specs.StateUnhealthy)
		expect.Equal(t, "online", s.standing().Online, false)
		s.node.Start()
		expect.Equal(t, "after a heartbeat", s.stateAfter(fakefleet.Heartbeat, s.id), specs.StateRunning)
	})
}

func TestTheTTLIsTheNodesToEnforceUntilItGoesOffline(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		expect.Equal(t, "on an online node", s.stateAfter(2*fakefleet.TTL, s.id), specs.StateRunning)
		s.node.Stop()
		expect.Equal(t, "within a TTL of its last heartbeat", s.stateAfter(fakefleet.TTL-time.Second, s.id), specs.StateUnhealthy)
		expect.Equal(t, "after that", s.stateAfter(fakefleet.Heartbeat+time.Second, s.id), specs.StateExpired)
		expect.Equal(t, "capacity in use", s.standing().Used, 0)
		s.node.Start()
		expect.Equal(t, "once the node is back", s.stateAfter(fakefleet.Heartbeat, s.id), specs.StateExpired)
		expect.Equal(t, "sandboxes on the node", len(s.node.Held()), 0)
	})
}

func TestARunningCommandKeepsAnOfflineNodesSandboxForAnHour(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		record := s.Audit.New(t.Context(), operations.Exec.Tool)
		record.SandboxID, record.ExecID = s.id, ids.New(store.CommandPrefix)
		expect.NoError(t, record.BeginCommand("sleep 2h"))
		s.node.Stop()
		expect.Equal(t, "within the hour", s.stateAfter(time.Hour, s.id), specs.StateUnhealthy)
		expect.Equal(t, "after it", s.stateAfter(fakefleet.Heartbeat, s.id), specs.StateExpired)
	})
}

func TestACreateThatNobodyFinishesGivesBackItsCapacity(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		id, _ := s.reserve(10 * time.Minute)
		expect.Equal(t, "while it may still finish", s.stateAfter(10*time.Minute, id), specs.StateCreating)
		expect.Equal(t, "after that", s.stateAfter(fakefleet.Heartbeat, id), specs.StateExpired)
		expect.Equal(t, "capacity in use", s.standing().Used, 1)
	})
}

func TestASandboxMissingFromAnInventoryEndsOnlyIfTheNodeConfirmsIt(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		stale := nodeapi.Heartbeat{Version: specs.PayloadVersion, Inventory: &nodeapi.Inventory{}}
		s.node.Before.Inject(operations.Status.Tool, func(ctx context.Context) error {
			if !callctx.Assigned.From(ctx).Passive {
				t.Error("the heartbeat waits for the node to measure the sandbox")
			}
			return nil
		})
		expect.Value(s.Report(t.Context(), s.standing(), stale))(t)
		expect.Equal(t, "the node still has it", s.stateAfter(0, s.id), specs.StateRunning)

		s.node.Lose(s.id)
		s.node.Partition()
		began := time.Now()
		expect.Value(s.Report(t.Context(), s.standing(), stale))(t)
		expect.Equal(t, "answered in time", time.Since(began) < nodeapi.HeartbeatTimeout(fakefleet.Heartbeat), true)
		expect.Equal(t, "the node cannot be asked", s.stateAfter(0, s.id), specs.StateRunning)

		s.node.Start()
		expect.Equal(t, "the node does not have it", s.stateAfter(fakefleet.Heartbeat, s.id), specs.StateDestroyed)
	})
}

func TestARevokedNodeStaysOfflineAndEachOfItsSandboxesIsEnded(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		var ended []string
		expect.NoError(t, s.Revoke(t.Context(), s.node.ID, func(_ context.Context, record store.Sandbox) error {
			ended = append(ended, record.SandboxID)
			return nil
		}))
		expect.Equal(t, "ended", [1]string(ended), [1]string{s.id})
		time.Sleep(2 * fakefleet.Heartbeat)
		expect.Equal(t, "online", s.standing().Online, false)
	})
}

func TestARestartedOrchestratorAsksEachNodeOnceForItsReports(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		restarted := &fleet.Fleet{Store: s.Store, Keys: s.Keys, Configs: s.Configs}
		bare := nodeapi.Heartbeat{Version: specs.PayloadVersion}
		for _, want := range []bool{true, false} {
			expect.Equal(t, "asked", expect.Value(restarted.Report(t.Context(), s.standing(), bare))(t).WantReports, want)
		}
	})
}
