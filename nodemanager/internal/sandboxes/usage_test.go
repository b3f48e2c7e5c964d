package sandboxes

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestLookingAtUsageKeepsNoSandboxAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		ref := specs.SandboxRequest{SandboxID: n.create(specs.CreateRequest{TTLSeconds: 60})}
		for second := 11; second < 60; second += 11 {
			advance(11 * time.Second)
			used := expect.Value(n.UsageOf(t.Context(), ref))(t)
			expect.Equal(t, "the samples", len(used.Samples), second/10)
			// The fake guest, like one of the first release, takes no census.
			expect.Equal(t, "the processes", used.Usage.Processes, nil)
			expect.Equal(t, "the CPU time", used.Usage.CPUSeconds, nil)
		}
		expect.Equal(t, "after its TTL", n.stateAfter(6*time.Second, ref.SandboxID), string(specs.CodeSandboxExpired))
		expect.Equal(t, "sandboxes in the metrics", len(n.Measured(10)), 0)
	})
}

func TestLimitsOutlastARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{CPUCores: 0.5, MemoryMB: 100, MaxPIDs: 20, DiskMB: 30})
		n.shutDown()
		n.start()
		got := expect.Value(n.Status(t.Context(), specs.SandboxRequest{SandboxID: id}))(t).Limits
		expect.Equal(t, "the limits", got, specs.Limits{CPUCores: 0.5, MemoryMB: 100, MaxPIDs: 20, DiskMB: 30})
	})
}
