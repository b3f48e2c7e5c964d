//go:build field

package snapshots

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func onEachEngine(t *testing.T, test func(*testing.T, testenv.Engine)) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			test(t, engine)
		})
	}
}

// Neither engine can start an image of 130 layers.
func TestSnapshotAndForkGoOnPastTheEnginesDepth(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true})
		node := o.StartNode(t, rig.NodeOptions{Engine: engine})
		api, last := o.Agent(t, "agent").Service(), specs.SnapshotName{}
		for round := 1; round <= 130; round++ {
			box := rig.Create(t, api, specs.CreateRequest{SnapshotID: last.SnapshotID})
			expect.Equal(t, "lines", box.Sh(t, "echo x >> log; wc -l < log"), fmt.Sprint(round))
			made := expect.Value(api.Snapshot(ctx, specs.SnapshotRequest{SandboxID: box.SandboxID}))(t)
			expect.Value(api.Destroy(ctx, box.Ref()))(t)
			if round > 1 {
				expect.Value(api.DeleteSnapshot(ctx, last))(t)
			}
			last.SnapshotID = made.SnapshotID
		}
		expect.Value(api.DeleteSnapshot(ctx, last))(t)
		node.Await(t, "every image to go", func() bool { return len(engine.Images(t, "label="+node.Label)) == 0 })
	})
}
