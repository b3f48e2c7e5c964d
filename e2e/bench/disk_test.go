package bench

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// BenchmarkOvershoot measures how far a command gets past disk_mb before the node has stopped it.
func BenchmarkOvershoot(b *testing.B) {
	const limitMB, rounds = 100, 20
	// Each count prints KiB. The deleted file stays to be counted, because an idle process also holds it.
	writers := []struct{ name, prepare, write, count string }{
		{"One file", "true", "cat /dev/zero > junk/big", "du -sk junk | cut -f1"},
		{"Small files", "true", "i=0; while :; do echo x > junk/$((i += 1)); done", "du -sk junk | cut -f1"},
		{
			"A deleted file", ": > junk/gone; exec 3< junk/gone; sleep 600 >&- 2>&- &",
			"exec >> junk/gone; rm junk/gone; cat /dev/zero", "echo $(($(stat -Lc %s /proc/$(pidof sleep)/fd/3) / 1024))",
		},
	}
	for _, engine := range testenv.Engines(b) {
		o := rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true})
		o.StartNode(b, rig.NodeOptions{Engine: engine})
		api := o.Agent(b, "bench").Service()
		for _, writer := range writers {
			var over samples
			for range rounds {
				box := rig.Create(b, api, specs.CreateRequest{DiskMB: limitMB})
				box.Sh(b, "mkdir junk; "+writer.prepare)
				expect.Equal(b, writer.name, box.Try(b, writer.write).Status, specs.StatusDiskFull)
				over = append(over, expect.Value(strconv.ParseFloat(box.Sh(b, writer.count), 64))(b)/1024-limitMB)
				expect.Value(api.Destroy(b.Context(), box.Ref()))(b)
			}
			fmt.Printf("| %s | %s | %.1f MiB | %.1f MiB |\n", writer.name, engine.Name, over.median(), over.at(0.999))
		}
	}
}
