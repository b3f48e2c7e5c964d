//go:build field

package upgrade

import (
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func TestAContextLengthThatAnOlderNodeIgnoresIsShownAndThenApplied(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Program: current.program})
		o.Program = old.program
		node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Ollama: true})
		o.Program = current.program
		node.AwaitAck(t, o.Push(t, adminapi.Target{}, "inference_backend: {context_length: 8192}"))
		report := node.AwaitReport(t, "a report", func(adminapi.Node) bool { return true })
		if report.InferenceLimits.ContextLength == 0 {
			expect.Contains(t, o.CLI(t, "config", "status"), "older release", "inference_backend.context_length")
		}

		node.Stop(t)
		node.Program = current.program
		node.Restart(t)
		node.AwaitReport(t, "the context length, and no warning", func(n adminapi.Node) bool {
			return n.InferenceLimits.ContextLength == 8192 && n.Config.Warning == ""
		})
		env := node.Engine.CLI(t, "inspect", "--format", "{{.Config.Env}}", "cynode-ollama-"+node.ID)
		expect.Contains(t, env, "OLLAMA_CONTEXT_LENGTH=8192")
	})
}
