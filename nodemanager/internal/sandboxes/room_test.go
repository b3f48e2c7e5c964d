package sandboxes

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func (n *testNode) refusalOf(req specs.CreateRequest) error {
	return expect.ErrOf(n.tryCreate(ids.New("sb"), req))
}

func TestExplicitMemoryStaysWithinTheBudgetAcrossARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, large := startNode(t), specs.CreateRequest{MemoryMB: 7000} // of 8192
		first := n.create(large)
		n.create(large)
		for range 2 {
			expect.Refused(t, n.refusalOf(large), specs.CodeNoCapacity, "14000", "16384", "sandbox.resources.memory_overcommit")
			n.create(specs.CreateRequest{}) // the default does not count
			n.shutDown()
			n.start()
		}
		n.create(specs.CreateRequest{MemoryMB: 16384 - 14000})
		expect.Value(n.Destroy(n.leased(first, 2), specs.SandboxRequest{SandboxID: first}))(t)
		n.create(large)
	})
}

func TestARequestAboveTheWholeBudgetIsDenied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Sandbox.Resources.MemoryOvercommit = 0.5 })
		expect.Refused(t, n.refusalOf(specs.CreateRequest{MemoryMB: 4097}), specs.CodePolicyDenied, "4096", "memory_overcommit")
		n.create(specs.CreateRequest{MemoryMB: 4096})
	})
}

func TestAShortageRefusesNewJobsButNotARepeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{})
		n.Shortage = func() error { return specs.Errorf(specs.CodeNoCapacity, "short of memory") }
		expect.Refused(t, n.refusalOf(specs.CreateRequest{}), specs.CodeNoCapacity, "short of memory")
		expect.Value(n.tryCreate(id, specs.CreateRequest{}))(t)
	})
}

func TestADryRunReportsOnlyThePolicysRefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Sandbox.MaxConcurrency = 1 })
		n.create(specs.CreateRequest{})
		ctx := callctx.Assigned.With(t.Context(), callctx.Assignment{DryRun: true})
		req := specs.CreateRequest{TaskID: "task", JobID: "job"}
		expect.Refused(t, expect.ErrOf(n.Create(ctx, req)), specs.CodeLeaseRejected)
		req.Privileged = true
		expect.Refused(t, expect.ErrOf(n.Create(ctx, req)), specs.CodePolicyDenied, "allow_privileged")
	})
}

func TestACreateThatACrashCutOffStartsAgainWhileItsPodIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		resource := n.create(specs.CreateRequest{})
		n.shutDown()
		// As if the node had died after the pod's start, and before it saved the record.
		expect.NoError(t, os.Remove(filepath.Join(n.dir, resource, recordName)))
		n.engine.Inject("RemovePod", faults.Delay(2*time.Second))
		n.start()
		id := expect.Value(n.tryCreate(resource, specs.CreateRequest{}))(t).SandboxID
		expect.Equal(t, "state", n.stateAfter(time.Minute, id), "running")
		expect.Equal(t, "pods", len(n.engine.PodNames()), 1)
	})
}
