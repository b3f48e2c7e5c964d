//go:build field

// Package snapshots tests chains of snapshots at the engines' depth limits.
package snapshots

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestFlatteningSurvivesANodeThatIsKilled(t *testing.T) {
	user := testenv.Rootless(t)
	for name, options := range map[string]rig.NodeOptions{
		"podman":   {Engine: testenv.Podman(t)},
		"docker":   {Engine: testenv.Docker(t)},
		"rootless": {Engine: user.Engine, User: &user, Set: []string{"sandbox.allow_unenforced_limits: true"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testFlattening(t, options)
		})
	}
}

func testFlattening(t *testing.T, options rig.NodeOptions) {
	const describe = `cat kept folder/new; md5sum blob; find /capable . | sort | xargs stat -c '%N %F %u:%g %a'`
	ctx, engine, o := t.Context(), options.Engine, rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	image := engine.Deepest(t)
	node, api := o.StartNode(t, options), o.Agent(t, "agent").Service()
	origin := rig.Create(t, api, specs.CreateRequest{Image: image})
	files := origin.Sh(t, "rm doomed ballast; echo new >folder/new; head -c 20000000 /dev/urandom >blob; "+describe)

	var snapshot specs.Snapshot
	answered := make(chan error, 1)
	go func() {
		var err error
		snapshot, err = api.Snapshot(ctx, specs.SnapshotRequest{SandboxID: origin.SandboxID})
		answered <- err
	}()
	var id string
	traces := func() string {
		return engine.CLI(t, "ps", "--all", "--quiet", "--filter", "name="+id) +
			strings.Join(engine.Images(t, "reference=localhost/cynode-snapshot:"+id), "")
	}
	records := func() []string { return expect.Value(filepath.Glob(node.StateDir + "/snapshots/snap-*"))(t) }
	rig.Await(t, "the snapshot's record", func() bool { return len(records()) > 0 })
	id = strings.TrimSuffix(filepath.Base(records()[0]), ".json")
	rig.Await(t, "the engine's work to begin", func() bool { return traces() != "" })
	node.Kill(t)
	node.Restart(t)
	// The orchestrator sends the call again, unless the restart took longer than it waits.
	if err := <-answered; err != nil {
		expect.Refused(t, err, specs.CodeNodeUnavailable)
		snapshot = expect.Value(api.Snapshot(ctx, specs.SnapshotRequest{SandboxID: origin.SandboxID}))(t)
	}
	expect.Equal(t, "megabytes, with BusyBox and without the ballast", snapshot.SizeBytes/1_000_000, 22)

	fork := rig.Create(t, api, specs.CreateRequest{SnapshotID: snapshot.SnapshotID})
	expect.Equal(t, "the files of a fork", fork.Sh(t, describe), files)
	expect.Value(api.Destroy(ctx, fork.Ref()))(t)
	expect.Value(api.DeleteSnapshot(ctx, specs.SnapshotName{SnapshotID: snapshot.SnapshotID}))(t)
	swept := func() bool { return traces() == "" && len(engine.Images(t, "label="+node.Label)) == 0 }
	if !testenv.Eventually(3*time.Minute, swept) { // an image that appears late waits for the next sweep
		t.Errorf("left behind: %s %v", traces(), engine.Images(t, "label="+node.Label))
	}
}
