// Package workbench tests what lies around the main job: snapshots, terminals, gVisor and operations.
package workbench

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func imageOf(snapshot specs.Snapshot) string {
	return "localhost/cynode-snapshot:" + snapshot.SnapshotID
}

func hasImage(t *testing.T, engine testenv.Engine, snapshot specs.Snapshot) bool {
	return len(engine.Images(t, "reference="+imageOf(snapshot))) > 0
}

func TestSnapshots(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		var options rig.OrchestratorOptions
		if engine.Name == "docker" {
			options.DatabaseURL = testenv.Postgres(t)
		}
		ctx, o := t.Context(), rig.StartOrchestrator(t, options)
		node := o.StartNode(t, rig.NodeOptions{Engine: engine, DialOut: true, Set: []string{"sandbox.default_image: " + engine.NonRoot(t), "sandbox.snapshots.max_total_mb: 8"}})
		owner := rig.ConnectMCP(t, o.As(o.CLI(t, "token", "create", "--name", "owner", "--max-snapshots", "2")), "/mcp", rig.NewestProtocol, nil)
		origin := rig.Create(t, owner, specs.CreateRequest{Env: map[string]string{"PRIVATE": "the job's secret"}})
		origin.Sh(t, "echo installed >lib; head -c 1000000 /dev/urandom >/tmp/blob; sleep 300 >/dev/null 2>&1 &")
		take := func(box rig.Box, ttl int) (specs.Snapshot, error) {
			return owner.Snapshot(ctx, specs.SnapshotRequest{SandboxID: box.SandboxID, TTLSeconds: ttl})
		}
		snapshot := expect.Value(take(origin, 0))(t)
		name, fork := specs.SnapshotName{SnapshotID: snapshot.SnapshotID}, specs.CreateRequest{SnapshotID: snapshot.SnapshotID}
		expect.Equal(t, "the size is about that of the changes", snapshot.SizeBytes/500_000, 2)
		expect.Equal(t, "the list", fmt.Sprint(expect.Value(owner.ListSnapshots(ctx, specs.ListSnapshotsRequest{}))(t).Snapshots), fmt.Sprint([]specs.Snapshot{snapshot}))
		expect.Equal(t, "the job's environment in the image", strings.Contains(engine.CLI(t, "image", "inspect", imageOf(snapshot)), "the job's secret"), false)
		expect.Equal(t, "its image", hasImage(t, engine, snapshot) && len(engine.Images(t, "label="+node.Label)) == 1, true)
		sum := origin.Sh(t, "echo later >>lib; md5sum /tmp/blob")

		// Placement must pass over a node with more room, and both daemons must remember.
		o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.max_concurrency: 100"}})
		node.Kill(t)
		o.Kill(t)
		o.Start(t)
		o.Connect(t)
		node.Restart(t)
		var forks []rig.Box
		for i := range 3 {
			forks = append(forks, rig.Create(t, owner, fork))
			forks[i].Sh(t, fmt.Sprint("echo ", i, " >>lib"))
		}
		for i, copied := range forks {
			expect.Equal(t, "node and image", copied.NodeID+" "+copied.Image, node.ID+" "+origin.Image)
			expect.Equal(t, "a fork", copied.Sh(t, `cat lib; md5sum /tmp/blob; id -u; echo "$A$PRIVATE"; pidof sleep || true`), fmt.Sprint("installed\n", i, "\n", sum, "\n10001\n1"))
		}
		expect.Equal(t, "the origin", origin.Sh(t, "cat lib"), "installed\nlater")

		stranger := o.Agent(t, "stranger").Service()
		expect.Refused(t, expect.ErrOf(stranger.Create(ctx, fork)), specs.CodeNotFound)
		expect.Refused(t, expect.ErrOf(stranger.DeleteSnapshot(ctx, name)), specs.CodeNotFound)
		expect.Refused(t, expect.ErrOf(stranger.Snapshot(ctx, specs.SnapshotRequest{SandboxID: origin.SandboxID})), specs.CodeSandboxNotFound)
		expect.Equal(t, "a stranger's list", len(expect.Value(stranger.ListSnapshots(ctx, specs.ListSnapshotsRequest{}))(t).Snapshots), 0)
		for _, image := range []string{imageOf(snapshot), "docker.io/" + imageOf(snapshot)} {
			expect.Refused(t, expect.ErrOf(stranger.Create(ctx, specs.CreateRequest{Image: image})), specs.CodePolicyDenied, "snapshot_id")
		}

		origin.Sh(t, "head -c 9000000 /dev/zero >big")
		expect.Refused(t, expect.ErrOf(take(origin, 0)), specs.CodeResourceLimit, "sandbox.snapshots.max_total_mb")
		expect.Refused(t, expect.ErrOf(take(origin, 1<<30)), specs.CodePolicyDenied, "sandbox.snapshots.max_seconds")
		brief := expect.Value(take(forks[0], 1))(t)
		rig.Await(t, "an expired snapshot's image to go", func() bool { return !hasImage(t, engine, brief) })
		expect.Refused(t, expect.ErrOf(owner.Create(ctx, specs.CreateRequest{SnapshotID: brief.SnapshotID})), specs.CodeNotFound)
		second := expect.Value(take(forks[1], 0))(t)
		expect.Refused(t, expect.ErrOf(take(forks[2], 0)), specs.CodeResourceLimit, "max_snapshots")
		grandchild := rig.Create(t, owner, specs.CreateRequest{SnapshotID: second.SnapshotID})
		expect.Equal(t, "a fork of a fork", grandchild.Sh(t, "cat lib"), "installed\n1")

		node.Configure(t, "sandbox.allowed_images: [localhost/other]")
		node.Signal(t, syscall.SIGHUP)
		node.AwaitLog(t, "node.yaml was reloaded")
		expect.Refused(t, expect.ErrOf(owner.Create(ctx, fork)), specs.CodePolicyDenied, "sandbox.allowed_images")

		expect.Value(owner.DeleteSnapshot(ctx, name))(t)
		expect.Refused(t, expect.ErrOf(owner.Create(ctx, fork)), specs.CodeNotFound)
		expect.Equal(t, "a fork of a deleted snapshot", forks[2].Sh(t, "cat lib"), "installed\n2")
		for _, box := range append(forks, grandchild) {
			expect.Value(owner.Destroy(ctx, box.Ref()))(t)
		}
		rig.Await(t, "the forks' removal", func() bool { return len(engine.Containers(t, "cynode.sandbox_id="+forks[1].SandboxID)) == 0 })
		origin.Sh(t, "head -c 7000000 /dev/zero >big") // which would fit, but for the layer under the second
		expect.Refused(t, expect.ErrOf(take(origin, 0)), specs.CodeResourceLimit, "sandbox.snapshots.max_total_mb")
		// The node must catch up with a deletion that it missed.
		node.Stop(t)
		expect.Value(owner.DeleteSnapshot(ctx, specs.SnapshotName{SnapshotID: second.SnapshotID}))(t)
		node.Restart(t)
		rig.Await(t, "the images to go", func() bool { return len(engine.Images(t, "label="+node.Label)) == 0 })
		expect.Equal(t, "snapshots on record", len(o.Audit(t, adminapi.AuditQuery{Action: "sandbox.snapshot", Outcome: adminapi.OutcomeOK})), 3)
	})
}
