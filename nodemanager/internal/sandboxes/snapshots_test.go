package sandboxes

import (
	"errors"
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

func (n *testNode) snapshot(sandbox, id string) (specs.Snapshot, error) {
	defer synctest.Wait()
	ctx := callctx.Assigned.With(n.t.Context(), callctx.Assignment{SnapshotID: id})
	return n.Snapshot(ctx, specs.SnapshotRequest{SandboxID: sandbox})
}

func TestARepeatedSnapshotCallIsAnsweredAfterTheSandboxHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		sandbox, id := n.create(specs.CreateRequest{}), ids.New("snap")
		first := expect.Value(n.snapshot(sandbox, id))(t)
		n.GiveUp([]string{sandbox})
		expect.Equal(t, "the second answer", expect.Value(n.snapshot(sandbox, id))(t), first)
	})
}

func TestASnapshotThatCannotStartFailsAndLeavesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		sandbox := n.create(specs.CreateRequest{})
		n.engine.Inject("CreatePod", faults.Times(1, faults.Fail(errors.New("unable to find user app"))))
		_, err := n.snapshot(sandbox, ids.New("snap"))
		expect.Refused(t, err, specs.CodeRuntimeUnavailable, "no snapshot was made", "user app")
		expect.Equal(t, "images", len(expect.Value(n.engine.ListImages(t.Context()))(t)), 1)

		expect.Value(n.snapshot(sandbox, ids.New("snap")))(t)
		expect.Equal(t, "pods", len(n.engine.PodNames()), 1)
	})
}
