package routing

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

// restartTime is as long as a node's restart may take without failing a call.
const restartTime = retryWindow - 100*time.Millisecond

// restart stops a node now, and starts it again in the background.
func restart(node *fakefleet.Node) {
	node.Stop()
	time.AfterFunc(restartTime, node.Start)
}

func TestALongExecOutlastsEveryDroppedLink(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		time.AfterFunc(time.Minute, func() { _ = node.DropLink(r.ctx) })
		time.AfterFunc(2*time.Minute, func() { restart(node) })
		time.AfterFunc(2*time.Minute+restartTime+2*time.Second, func() { restart(node) })
		result := expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 4m", WaitSeconds: new(600.0)}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusExited)
		expect.Equal(t, "commands started", node.CommandsStarted(), 1)
	})
}

func TestAResentWaitEndsWhenTheFirstWouldHave(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		started := expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 1h", WaitSeconds: new(0.0)}))(t)
		time.AfterFunc(3*time.Minute, func() { restart(node) })
		began := time.Now()
		result := expect.Value(r.Wait(r.ctx, specs.WaitRequest{SandboxID: id, ExecID: started.ExecID, WaitSeconds: new(240.0)}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusRunning)
		expect.Equal(t, "time waited", time.Since(began).Round(time.Second), 4*time.Minute)
	})
}

// refuseResends loses the answer to the next exec, and then has refusal meet the execs that follow.
func refuseResends(node *fakefleet.Node, refusal faults.Fault) {
	node.After.Inject("sandbox.exec", faults.Times(1, func(ctx context.Context) error {
		node.Before.Inject("sandbox.exec", refusal)
		return node.DropLink(ctx)
	}))
}

func TestAResentExecWaitsForABusyNode(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		refuseResends(node, faults.Times(3, faults.Fail(specs.Errorf(specs.CodeBusy, "too many calls"))))
		result := expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "true"}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusExited)
		expect.Equal(t, "commands started", node.CommandsStarted(), 1)
	})
}

func TestAnExecWhoseResendIsRefusedIsNotForgotten(t *testing.T) {
	for _, code := range []specs.Code{specs.CodeBusy, specs.CodePolicyDenied} {
		withRouter(t, func(t *testing.T, r testRouter) {
			node := r.fleet.AddNode("a")
			id := r.newSandbox(specs.CreateRequest{}).SandboxID
			refuseResends(node, faults.Fail(specs.Errorf(code, "not now")))
			_, err := r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "true"})
			expect.Refused(t, err, specs.CodeNodeUnavailable, "not now", "may be running", "exec_id ex-")
			expect.Equal(t, "logged", r.loggedStatus(time.Minute, id), specs.StatusExited)
		})
	}
}

func TestOnlyAnUncatchableSignalIsResentToAnOlderNode(t *testing.T) {
	for signal, want := range map[string]specs.Code{"": "", "KILL": "", "INT": specs.CodeNodeUnavailable} {
		withRouter(t, func(t *testing.T, r testRouter) {
			node := r.fleet.AddNode("a", ofTheFirstRelease)
			id := r.newSandbox(specs.CreateRequest{}).SandboxID
			started := expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 1h", WaitSeconds: new(0.0)}))(t)
			node.After.Inject("sandbox.kill", faults.Times(1, node.DropLink))
			_, err := r.Kill(r.ctx, specs.KillRequest{SandboxID: id, ExecID: started.ExecID, Signal: signal})
			expect.Equal(t, "the failure of the signal "+signal, specs.CodeOf(err), want)
		})
	}
}

func TestARestartIsRiddenOutThoughTheNodeIsMarkedOffline(t *testing.T) {
	for _, delay := range []time.Duration{time.Second, 6 * time.Second, 9 * time.Second} {
		t.Run(fmt.Sprint("a call after ", delay), func(t *testing.T) {
			withHeartbeat(t, time.Second, func(t *testing.T, r testRouter) {
				node := r.fleet.AddNode("a")
				id := r.newSandbox(specs.CreateRequest{}).SandboxID
				time.Sleep(15 * time.Second) // past the grace that nodes get when an orchestrator starts
				restart(node)
				time.Sleep(delay)
				expect.Equal(t, "online", expect.Value(r.Store.Standing(r.ctx, "a"))(t).Online, delay == time.Second)
				// The node serves before its first heartbeat, and the call must not be cut meanwhile.
				node.Before.Inject("sandbox.delete_file", faults.Delay(time.Second))
				expect.Value(r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"}))(t)
			})
		})
	}
}

func TestACallToANodeThatIsLongOfflineFailsAtOnce(t *testing.T) {
	withHeartbeat(t, time.Second, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.Stop()
		time.Sleep(15 * time.Second)
		began := time.Now()
		_, err := r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "true"})
		expect.Refused(t, err, specs.CodeNodeUnavailable, "offline")
		expect.Equal(t, "time waited", time.Since(began), 0)
	})
}

func TestRevokingADialOutNodeDestroysItsSandboxesBeforeItsTunnelIsCut(t *testing.T) {
	withHeartbeat(t, time.Second, func(t *testing.T, r testRouter) {
		node, tunnelClosed := r.fleet.AddDialOutNode("a")
		for range 8 {
			r.newSandbox(specs.CreateRequest{})
		}
		time.Sleep(15 * time.Second)
		node.Mute() // a revoked node's heartbeats are refused
		node.Before.Inject("sandbox.destroy", faults.Delay(time.Second))
		expect.NoError(t, r.Fleet.Revoke(r.ctx, "a", r.End))
		expect.Equal(t, "sandboxes left on the node", len(node.Held()), 0)
		<-tunnelClosed
	})
}

func TestRevokingANodeThatHangsEndsAllItsSandboxes(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		for range 8 {
			r.newSandbox(specs.CreateRequest{})
		}
		node.Partition()
		expect.NoError(t, r.Fleet.Revoke(r.ctx, "a", r.End))
		expect.Equal(t, "live sandboxes", len(expect.Value(r.List(r.ctx, specs.ListRequest{}))(t).Sandboxes), 0)
	})
}

func TestTheTunnelOfANodeThatAnotherReplicaRemovedIsClosed(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node, tunnelClosed := r.fleet.AddDialOutNode("a")
		node.Mute()
		expect.NoError(t, r.Store.DeleteNode(r.ctx, "a"))
		select {
		case <-tunnelClosed:
		case <-time.After(2 * fakefleet.Heartbeat):
			t.Error("the tunnel is still open")
		}
	})
}

func TestALinkThatDropsRightAfterARestartIsANewOutage(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		restart(node)
		node.After.Inject("sandbox.put_file", faults.Times(1, func(context.Context) error {
			restart(node)
			return nil
		}))
		expect.Value(r.PutFile(r.ctx, specs.PutFileRequest{SandboxID: id, Path: "f"}))(t)
	})
}

func TestACallThatActsOnceIsResentUnderTheSameName(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		copies := make(chan callctx.Assignment, 2)
		node.Before.Inject("sandbox.delete_file", func(ctx context.Context) error {
			copies <- callctx.Assigned.From(ctx)
			return nil
		})
		node.After.Inject("sandbox.delete_file", faults.Times(1, node.DropLink))
		expect.Value(r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"}))(t)
		first := <-copies
		expect.Equal(t, "the first has a name", first.CallID != "" && !first.Resent, true)
		expect.Equal(t, "the second", <-copies, callctx.Assignment{CallID: first.CallID, Resent: true})
	})
}

func TestACallThatActsOnceIsResentThoughTheDatabaseIsDownWhenItsLinkDrops(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.After.Inject("sandbox.delete_file", faults.Times(1, func(ctx context.Context) error {
			r.fleet.BreakDatabase(2 * time.Second)
			return node.DropLink(ctx)
		}))
		expect.Value(r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"}))(t)
	})
}

func TestAnOlderGuestsRefusalOfARepeatIsReportedAsTheBrokenLink(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.After.Inject("sandbox.delete_file", faults.Times(1, func(ctx context.Context) error {
			node.Before.Inject("sandbox.delete_file", faults.Fail(specs.Errorf(specs.CodeUnsupported, "too old")))
			return node.DropLink(ctx)
		}))
		_, err := r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"})
		expect.Refused(t, err, specs.CodeNodeUnavailable, "may have been carried out")
	})
}

// ofTheFirstRelease makes a node's status list no operations.
func ofTheFirstRelease(status *nodeapi.Status) { status.Operations = nil }
