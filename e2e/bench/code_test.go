package bench

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// BenchmarkCode compares run_code in a warm context with an exec in the same sandbox.
func BenchmarkCode(b *testing.B) {
	o, engine := rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true}), testenv.Podman(b)
	o.StartNode(b, rig.NodeOptions{Engine: engine})
	session := rig.ConnectMCP(b, o.Agent(b, "bench"), "/mcp", rig.NewestProtocol, nil)
	box := rig.Create(b, session, specs.CreateRequest{Image: engine.Debian(b)})
	fmt.Print("\n| 1+1 | run_code: median / p99 | exec `true` | Ratio of medians |\n| --- | --- | --- | --- |\n")
	for _, c := range [][2]string{{"python", "1+1"}, {"node", "1+1"}, {"bash", "echo $((1+1))"}} {
		code := func() {
			ran := expect.Value(operations.RunCode.Call(b.Context(), session.Caller, specs.CodeRequest{
				SandboxID: box.SandboxID,
				Language:  c[0],
				Code:      c[1],
			}))(b)
			expect.Contains(b, ran.Value+ran.Stdout, "2")
		}
		code()
		var ours, baseline samples
		for range 1000 { // in turns, so that both see the same machine
			ours.time(code)
			baseline.time(func() { box.Sh(b, "true") })
		}
		row(c[0], ours, baseline, "%.2f× as long", ours.median()/baseline.median())
	}
}
