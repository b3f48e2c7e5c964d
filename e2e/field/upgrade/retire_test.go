//go:build field

package upgrade

import (
	"os"
	"os/exec"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func TestAReleasesNodeIsRetiredOnItsMachine(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Program: current.program})
		o.Program = old.program
		node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Ollama: true})
		o.Program = current.program
		o.CLI(t, "snapshot", "create", o.CLI(t, "sandbox", "create"))
		if !node.AwaitReport(t, "a report", func(adminapi.Node) bool { return true }).CanRetire {
			expect.Contains(t, o.TryCLI(t, "", "nodes", "retire", node.ID).Stderr, "older release", "cynode node retire")
		}

		node.Stop(t)
		retire := exec.CommandContext(t.Context(), current.program,
			"node", "retire", "--config", node.Configure(t), "--yes", "--force", "--all-models")
		retire.Env = rig.Environ(node.Engine.Env...)
		if output, err := retire.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		expect.Equal(t, "containers", len(node.Engine.Containers(t, node.Label)), 0)
		expect.Equal(t, "snapshots", len(node.Engine.Images(t, "label="+node.Label)), 0)
		expect.Equal(t, "names in the state folder", len(expect.Value(os.ReadDir(node.StateDir))(t)), 1)
		expect.Contains(t, o.TryCLI(t, "", "nodes", "show", node.ID).Stderr, "no node has the id")
	})
}
