package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// BenchmarkChain snapshots and forks for more rounds than either engine allows layers. It takes about ten minutes.
func BenchmarkChain(b *testing.B) {
	for _, engine := range testenv.Engines(b) {
		var rounds samples
		ctx, o := b.Context(), rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true})
		node := o.StartNode(b, rig.NodeOptions{Engine: engine})
		api, last := o.Agent(b, "agent").Service(), specs.SnapshotName{}
		for round := 1; round <= 130; round++ {
			began := time.Now()
			box := rig.Create(b, api, specs.CreateRequest{SnapshotID: last.SnapshotID})
			expect.Equal(b, "lines", box.Sh(b, "echo x >> log; wc -l < log"), fmt.Sprint(round))
			made := expect.Value(api.Snapshot(ctx, specs.SnapshotRequest{SandboxID: box.SandboxID}))(b)
			expect.Value(api.Destroy(ctx, box.Ref()))(b)
			if round > 1 {
				expect.Value(api.DeleteSnapshot(ctx, last))(b)
			}
			last.SnapshotID = made.SnapshotID
			rounds = append(rounds, float64(time.Since(began).Milliseconds()))
		}
		expect.Value(api.DeleteSnapshot(ctx, last))(b)
		node.Await(b, "every image to go", func() bool { return len(engine.Images(b, "label="+node.Label)) == 0 })
		fmt.Printf("| A round on %s | %v |\n", engine.Name, rounds)
	}
}
