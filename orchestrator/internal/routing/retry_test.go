package routing

import (
	"context"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

func TestACallOutlastsANodesRestart(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.Stop()
		time.Sleep(time.Second) // the orchestrator sees its idle connection close
		time.AfterFunc(retryWindow-time.Second, node.Start)
		expect.Value(r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"}))(t)
		expect.Equal(t, "deletes", node.Before.Calls("sandbox.delete_file"), 1)
	})
}

func TestACallThatNeverArrivedFailsAfterTheRetryWindowAndIsNotLogged(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.Stop()
		time.Sleep(time.Second)
		began := time.Now()
		expect.Refused(t, expect.ErrOf(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "true"})), specs.CodeNodeUnavailable)
		expect.Equal(t, "time waited", time.Since(began).Truncate(time.Second), retryWindow)
		time.Sleep(time.Second)
		expect.Equal(t, "commands logged", len(expect.Value(r.Store.Commands(r.ctx, id, "", 1))(t)), 0)
	})
}

func TestALostAnswerIsFetchedAgainWithoutActingTwice(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		node.After.Inject("sandbox.create", faults.Times(1, node.DropLink))
		node.After.Inject("sandbox.exec", faults.Times(1, node.DropLink))
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		result := expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "true"}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusExited)
		expect.Equal(t, "creates and execs sent", [2]int{node.Before.Calls("sandbox.create"), node.Before.Calls("sandbox.exec")}, [2]int{2, 2})
		expect.Equal(t, "sandboxes and commands made", [2]int{len(node.Held()), node.CommandsStarted()}, [2]int{1, 1})
	})
}

func TestADeleteThatMayHaveArrivedIsNotResentToAnOlderNode(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a", ofTheFirstRelease)
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		node.After.Inject("sandbox.delete_file", faults.Times(1, node.DropLink))
		expect.Refused(t, expect.ErrOf(r.DeleteFile(r.ctx, specs.DeleteFileRequest{SandboxID: id, Path: "f"})), specs.CodeNodeUnavailable)
		expect.Equal(t, "deletes", node.Before.Calls("sandbox.delete_file"), 1)
	})
}

func TestACallToANodeThatWentOfflineEndsAndNamesItsCommand(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id, began := r.newSandbox(specs.CreateRequest{}).SandboxID, time.Now()
		time.AfterFunc(time.Second, node.Partition)
		_, err := r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 1h", WaitSeconds: new(3600.0)})
		expect.Refused(t, err, specs.CodeNodeUnavailable, "may be running", "exec_id ex-")
		if waited := time.Since(began); waited > 5*fakefleet.Heartbeat {
			t.Errorf("the call hung for %s", waited)
		}
	})
}

func TestCancellingAnExecKillsItsCommand(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		// The kill reaches the node before the command does.
		node.Before.Inject("sandbox.exec", faults.Delay(2*time.Second))
		ctx, cancel := context.WithCancel(r.ctx)
		time.AfterFunc(time.Second, cancel)
		result := expect.Value(r.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 1h"}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusKilled)
		expect.Equal(t, "logged", r.loggedStatus(time.Second, id), specs.StatusKilled)
	})
}

func TestABackgroundCommandsEndIsLoggedAcrossANodesRestart(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		go r.Collect()
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 2m", WaitSeconds: new(0.0)}))(t)
		time.Sleep(time.Second)
		node.Stop()
		expect.Equal(t, "while the node is down", r.loggedStatus(20*time.Second, id), specs.StatusRunning)
		node.Start()
		expect.Equal(t, "after the command's end", r.loggedStatus(2*time.Minute, id), specs.StatusExited)
	})
}
