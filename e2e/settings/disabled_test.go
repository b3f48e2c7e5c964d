//go:build field

package settings

import (
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestDisablingSandboxesStopsTheirWorkAndKeepsTheirFiles(t *testing.T) {
	t.Parallel()
	ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	node, api := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)}), o.Agent(t, "agent").Service()
	box := rig.Create(t, api, specs.CreateRequest{})
	id := box.SandboxID
	box.Sh(t, "echo saved >work; setsid sleep 601 >/dev/null 2>&1 &")
	running := box.Background(t, "sleep 602")

	reload(t, node, "sandbox.mode: disabled")
	for _, err := range []error{
		expect.ErrOf(api.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "true"})),
		expect.ErrOf(api.PutFile(ctx, specs.PutFileRequest{SandboxID: id, Path: "work", Content: "changed"})),
		expect.ErrOf(api.Renew(ctx, specs.RenewRequest{SandboxID: id})),
		expect.ErrOf(api.Snapshot(ctx, specs.SnapshotRequest{SandboxID: id})),
	} {
		expect.Refused(t, err, specs.CodePolicyDenied, "sandbox.mode")
	}
	rig.Await(t, "the command's end", func() bool {
		return expect.Value(api.Wait(ctx, specs.WaitRequest{SandboxID: id, ExecID: running}))(t).Status != specs.StatusRunning
	})
	expect.Value(api.Status(ctx, box.Ref()))(t)
	expect.Equal(t, "a file", expect.Value(api.GetFile(ctx, specs.GetFileRequest{SandboxID: id, Path: "work"}))(t).Content, "saved\n")

	node.Configure(t, "sandbox.mode: allow")
	node.Stop(t)
	node.Restart(t)
	expect.Equal(t, "processes that are left", box.Sh(t, "pidof sleep || true"), "")
	reload(t, node, "sandbox.mode: disabled")
	expect.Value(api.Destroy(ctx, box.Ref()))(t)
}
