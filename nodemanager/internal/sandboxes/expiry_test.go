package sandboxes

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

const (
	running = string(specs.StateRunning)
	expired = string(specs.CodeSandboxExpired)
)

func TestAnIdleSandboxExpiresAtItsTTLEvenIfItIsLookedAt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		expect.Equal(t, "just before", n.stateAfter(59*time.Second, id), running)
		expect.Equal(t, "at the TTL", n.stateAfter(time.Second, id), expired)
		expect.Equal(t, "pods left", len(n.engine.PodNames()), 0)
		expect.Equal(t, "live", n.Live(), 0)
		expect.Equal(t, "changes reported", n.changes.Load(), 1)
		expect.Equal(t, "state in the inventory", n.Inventory().Sandboxes[0].State, specs.StateExpired)
	})
}

func TestACallAndARenewRestartTheTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		advance(50 * time.Second)
		n.exec(id, "true")
		expect.Equal(t, "after the call", n.stateAfter(59*time.Second, id), running)
		expect.Value(n.Renew(n.leased(id, 2), specs.RenewRequest{SandboxID: id, TTLSeconds: 300}))(t)
		expect.Equal(t, "after the renew", n.stateAfter(299*time.Second, id), running)
		expect.Equal(t, "at the new TTL", n.stateAfter(time.Second, id), expired)
	})
}

func TestTheTTLCountsFromTheEndOfACommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		n.exec(id, "sleep 200s")
		expect.Equal(t, "just before", n.stateAfter(259*time.Second, id), running)
		expect.Equal(t, "a TTL after the command", n.stateAfter(time.Second, id), expired)
	})
}

func TestAGuestThatStopsAnsweringLivesNoLongerThanItsCommandsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		expect.Value(n.Exec(t.Context(), specs.ExecRequest{SandboxID: id, Command: "true", TimeoutSeconds: 300}))(t)
		n.engine.Pod(podName(id)).Inject("activity", faults.Delay(time.Hour))
		expect.Equal(t, "within the timeout", n.stateAfter(300*time.Second, id), running)
		expect.Equal(t, "a TTL after it", n.stateAfter(time.Minute, id), expired)
	})
}

func TestTheOrchestratorsOwnWaitsDoNotRestartTheTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		wait := specs.WaitRequest{SandboxID: id, ExecID: n.exec(id, "true")}
		advance(50 * time.Second)
		expect.Value(n.Wait(callctx.Assigned.With(t.Context(), callctx.Assignment{Passive: true}), wait))(t)
		expect.Equal(t, "at the TTL", n.stateAfter(10*time.Second, id), expired)
	})
}
