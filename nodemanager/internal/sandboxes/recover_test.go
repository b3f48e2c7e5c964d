package sandboxes

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

func TestARestartedNodeAdoptsASandboxWithItsCommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		execID := n.exec(id, "sleep 150s")
		n.shutDown()
		advance(2 * time.Minute) // longer than the TTL, which must not count while the node is down
		n.start()
		result := expect.Value(n.Wait(t.Context(), specs.WaitRequest{SandboxID: id, ExecID: execID}))(t)
		expect.Equal(t, "status", result.Status, specs.StatusExited)
		expect.Equal(t, "live", n.Live(), 1)
		expect.Equal(t, "pods made", n.engine.Calls("CreatePod"), 1)
	})
}

func TestARemovalIsRetriedAndFinishedAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{})
		n.engine.Inject("RemovePod", faults.Fail(engine.ErrUnavailable))
		expect.Value(n.Destroy(n.leased(id, 2), specs.SandboxRequest{SandboxID: id}))(t)
		expect.Equal(t, "state", n.stateAfter(time.Minute, id), string(specs.CodeSandboxDestroyed))
		if tries := n.engine.Calls("RemovePod"); tries < 6 || tries > 7 {
			t.Errorf("%d tries in a minute, though the pauses double from a second", tries)
		}
		n.shutDown()
		n.engine.Inject("RemovePod", nil)
		n.start()
		synctest.Wait()
		expect.Equal(t, "pods left", len(n.engine.PodNames()), 0)
		expect.Equal(t, "folders left", len(expect.Value(os.ReadDir(n.dir))(t)), 0)
	})
}

func TestAPodWithoutAFolderIsRemovedAsAnOrphan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		lost, kept := n.create(specs.CreateRequest{}), n.create(specs.CreateRequest{})
		n.shutDown()
		expect.NoError(t, os.RemoveAll(filepath.Join(n.dir, lost)))
		n.start()
		expect.Equal(t, "the other sandbox", n.stateAfter(0, kept), running)
		expect.Equal(t, "the orphan remains", n.engine.Pod(podName(lost)) != nil, false)
	})
}

func TestAStoppedPodIsUnhealthyAndAVanishedOneIsDestroyed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		stopped, vanished := n.create(specs.CreateRequest{}), n.create(specs.CreateRequest{})
		n.engine.Pod(podName(stopped)).Stop()
		expect.NoError(t, n.engine.RemovePod(t.Context(), podName(vanished)))
		expect.Equal(t, "stopped", n.stateAfter(watchInterval+watchSpacing, stopped), string(specs.StateUnhealthy))
		expect.Equal(t, "vanished", n.stateAfter(0, vanished), string(specs.CodeSandboxDestroyed))
		expect.Equal(t, "changes reported", n.changes.Load(), 2)
	})
}

func TestAnEngineThatCannotListPodsEndsNoSandbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{})
		n.engine.Inject("ListPods", faults.Fail(engine.ErrUnavailable))
		expect.Equal(t, "state", n.stateAfter(10*watchInterval, id), running)
	})
}

// hideRecord restarts the node with a sandbox's record unreadable, until restore.
func (n *testNode) hideRecord(id string) (restore func()) {
	path := filepath.Join(n.dir, id, recordName)
	n.shutDown()
	expect.NoError(n.t, errors.Join(os.Rename(path, path+".aside"), os.Mkdir(path, 0o700)))
	n.start()
	return func() { expect.NoError(n.t, errors.Join(os.Remove(path), os.Rename(path+".aside", path))) }
}

func TestASandboxWhoseRecordCannotBeReadIsKeptUntilItCan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{})
		restore := n.hideRecord(id)
		expect.Equal(t, "meanwhile", n.stateAfter(5*time.Minute, id), string(specs.CodeRuntimeUnavailable))
		expect.Equal(t, "live", n.Live(), 1)
		restore()
		expect.Equal(t, "afterwards", n.stateAfter(watchInterval+watchSpacing, id), running)
		expect.Equal(t, "live", n.Live(), 1)
		n.exec(id, "true")
	})
}

func TestASandboxWhoseRecordStaysUnreadableIsRemovedByADestroyOrInTheEnd(t *testing.T) {
	for _, destroy := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			n := startNode(t)
			id := n.create(specs.CreateRequest{})
			n.hideRecord(id)
			pause := time.Duration(n.config.Sandbox.OrphanSeconds)*time.Second + 2*watchInterval
			if destroy {
				expect.Value(n.Destroy(n.leased(id, 2), specs.SandboxRequest{SandboxID: id}))(t)
				pause = 0
			}
			expect.Equal(t, "state", n.stateAfter(pause, id), string(specs.CodeSandboxNotFound))
			expect.Equal(t, "pods left", len(n.engine.PodNames()), 0)
			expect.Equal(t, "live", n.Live(), 0)
		})
	}
}
