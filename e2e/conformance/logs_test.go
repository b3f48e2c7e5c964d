package conformance

import (
	"context"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var logCases = []testCase{
	{"the log agrees with the audit and keeps children's output, also after a destroy", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{})
		parent := box.Try(t, "(until [ -e go ]; do sleep 0.05; done; echo late; touch done; sleep 621) & echo early")
		expect.Equal(t, "the shell's result", parent.Stdout, "early\n")
		box.Sh(t, "touch go; until [ -e done ]; do sleep 0.05; done")

		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() {
			_, _ = x.api.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "echo started; sleep 620"})
		}()
		all := specs.LogsRequest{SandboxID: box.SandboxID, WaitSeconds: new(0.0)}
		rig.Await(t, "its start", func() bool {
			return expect.Value(x.api.StreamLogs(t.Context(), all))(t).Stdout == "early\nlate\nstarted\n"
		})
		cancel()
		killed := adminapi.AuditQuery{SandboxID: box.SandboxID, Action: "sandbox.exec", Outcome: string(specs.StatusKilled)}
		rig.Await(t, "the record of the kill", func() bool { return len(x.orchestrator.Audit(t, killed)) == 1 })
		expect.Equal(t, "the live status", readLog(t, x.api, all).Status, specs.StatusKilled)

		expect.Value(x.api.Destroy(t.Context(), box.Ref()))(t)
		stored := readLog(t, x.api, all)
		expect.Equal(t, "the stored status", stored.Status, specs.StatusKilled)
		expect.Equal(t, "the stored output", stored.Stdout, "early\nlate\nstarted\n")
		result := expect.Value(x.api.Wait(t.Context(), specs.WaitRequest{SandboxID: box.SandboxID, ExecID: parent.ExecID}))(t)
		expect.Equal(t, "the shell still succeeded", rig.Succeeded(result), true)
	}},
}
