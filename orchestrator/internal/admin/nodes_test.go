package admin

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

func TestANodeWhoseReportsHaveStoppedDoesNotReachTheOrchestrator(t *testing.T) {
	var node store.Node
	node.Capabilities.Network.OrchestratorReachable = true // as in every report that arrives
	for _, node.Online = range []bool{true, false} {
		shown := new(API).describeNode(node, &configs.Layers{}).Capabilities.Network
		expect.Equal(t, "orchestrator_reachable", shown.OrchestratorReachable, node.Online)
	}
}
