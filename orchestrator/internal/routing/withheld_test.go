package routing

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestRunAvoidsANodeThatWithholdsItThoughItServesTheSteps(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		strict := r.fleet.AddNode("strict", withholding("sandbox.run"), capacity(100))
		run := specs.RunRequest{Code: "print(1)"}
		expect.Refused(t, expect.ErrOf(r.Run(r.ctx, run)), specs.CodePolicyDenied, "does not serve sandbox.run")
		other := r.fleet.AddNode("other", withholding("sandbox.snapshot"), capacity(1))
		expect.Value(r.Run(r.ctx, run))(t)
		expect.Equal(t, "commands on the other node", other.CommandsStarted(), 1)
		expect.Equal(t, "creates on the strict node", strict.Before.Calls("sandbox.create"), 0)
	})
}

func TestARunThatOutlastsOneWaitNeedsStreamLogs(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a", withholding("sandbox.stream_logs"))
		run := specs.RunRequest{Code: "print(1)", TimeoutSeconds: 60}
		expect.Value(r.Run(r.ctx, run))(t)
		run.TimeoutSeconds = 2 * operations.MaxWait.Seconds()
		expect.Refused(t, expect.ErrOf(r.Run(r.ctx, run)), specs.CodePolicyDenied, "sandbox.stream_logs")
	})
}
