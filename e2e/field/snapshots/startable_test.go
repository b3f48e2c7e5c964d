//go:build field

package snapshots

import (
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestFilesThatASnapshotCannotKeepOrStartFromAreRefused(t *testing.T) {
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
		image := engine.BusyboxWith(t, "USER root")
		node := o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.default_image: " + image}})
		api := o.Agent(t, "agent").Service()
		box := rig.Create(t, api, specs.CreateRequest{})
		request := specs.SnapshotRequest{SandboxID: box.SandboxID}
		run := func(command string) {
			expect.Equal(t, command, rig.Succeeded(box.Exec(t, specs.ExecRequest{Command: command, Cwd: "/"})), true)
		}
		for _, c := range []struct {
			damage, repair, cause string
			code                  specs.Code
		}{
			{"mv /etc/passwd /saved", "mv /saved /etc/passwd", "unable to find user root", specs.CodeRuntimeUnavailable},
			{"rmdir /workspace; touch /workspace", "rm /workspace; mkdir /workspace", "not a directory", specs.CodeRuntimeUnavailable},
			{"mv /etc/group /saved; ln -s /dev/zero /etc/group", "mv /saved /etc/group", "/etc/group", specs.CodeRuntimeUnavailable},
			{"cd workspace; mkdir a; touch a/work a/.wh.work", "rm workspace/a/.wh.work", "a/.wh.work", specs.CodeInvalidArgument},
		} {
			run(c.damage)
			expect.Refused(t, expect.ErrOf(api.Snapshot(ctx, request)), c.code, "no snapshot was made", c.cause)
			run(c.repair)
		}
		snapshot := expect.Value(api.Snapshot(ctx, request))(t)
		fork := rig.Create(t, api, specs.CreateRequest{SnapshotID: snapshot.SnapshotID})
		expect.Equal(t, "the fork's files", fork.Sh(t, "ls -A a"), "work")

		expect.Value(api.Destroy(ctx, fork.Ref()))(t)
		expect.Value(api.DeleteSnapshot(ctx, specs.SnapshotName{SnapshotID: snapshot.SnapshotID}))(t)
		rig.Await(t, "all images to go", func() bool { return len(engine.Images(t, "label="+node.Label)) == 0 })
	})
}
