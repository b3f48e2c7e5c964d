package sandboxes

import (
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

func TestACommandThatHasStartedNeverFailsWithBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		req := specs.ExecRequest{SandboxID: n.create(specs.CreateRequest{}), Command: "sleep 1s"}
		watched, pod := callctx.Progress.With(t.Context(), func(string) {}), n.engine.Pod(podName(req.SandboxID))
		busy := faults.Fail(specs.Errorf(specs.CodeBusy, "too many calls"))

		pod.Inject(string(wire.OpWait), faults.Times(3, busy))
		expect.Equal(t, "status", expect.Value(n.Exec(watched, req))(t).Status, specs.StatusExited)
		pod.Inject(string(wire.OpWait), busy)
		expect.Refused(t, expect.ErrOf(n.Exec(watched, req)), specs.CodeRuntimeUnavailable, "has started")
	})
}
