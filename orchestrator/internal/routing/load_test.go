package routing

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

// machine is the load of a node with 16 cores and 24 GB.
func machine(busyCores float64, freeMB int) nodeapi.Load {
	return nodeapi.Load{Cores: 16, BusyCores: busyCores, MemoryMB: 24000, FreeMemoryMB: freeMB, MemoryBudgetMB: 48000}
}

func (r testRouter) addMachine(id string, load nodeapi.Load, changes ...func(*nodeapi.Status)) *fakefleet.Node {
	node := r.fleet.AddNode(id, changes...)
	node.ReportLoad(load)
	return node
}

func TestPlacementFollowsLoadAndFreeMemory(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.addMachine("busy", machine(15, 23000), capacity(100))
		r.addMachine("tight", machine(0, 2000), capacity(100))
		idle := r.addMachine("idle", machine(0, 23000), capacity(20))
		for range 5 {
			expect.Equal(t, "node", r.newSandbox(specs.CreateRequest{}).NodeID, "idle")
		}
		idle.ReportLoad(machine(16, 23000))
		time.Sleep(fakefleet.Heartbeat)
		expect.Equal(t, "node once the idle one is busy", r.newSandbox(specs.CreateRequest{}).NodeID, "tight")
	})
}

func TestASmallChangeOfLoadIsNotStored(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.addMachine("a", machine(4, 20000))
		stored := func(reported nodeapi.Load) nodeapi.Load {
			node.ReportLoad(reported)
			time.Sleep(fakefleet.Heartbeat)
			return expect.Value(r.Store.Standing(r.ctx, "a"))(t).Load
		}
		expect.Equal(t, "after a small change", stored(machine(5, 19000)), machine(4, 20000))
		expect.Equal(t, "after a larger one", stored(machine(5, 17000)), machine(5, 17000))
		expect.Equal(t, "after a downgrade", stored(nodeapi.Load{}), nodeapi.Load{})
	})
}

func TestABurstBetweenTwoHeartbeatsSpreadsOverTheNodes(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		var nodes []*fakefleet.Node
		for i := range 3 {
			nodes = append(nodes, r.addMachine(fmt.Sprint("n", i), machine(float64(i), 23000), capacity(1000)))
		}
		var burst sync.WaitGroup
		for range 24 {
			burst.Go(func() { r.newSandbox(specs.CreateRequest{}) })
		}
		burst.Wait()
		for _, node := range nodes {
			if held := len(node.Held()); held < 3 {
				t.Errorf("node %s got %d of 24", node.ID, held)
			}
		}
	})
}

func TestLargeRequestsArePlacedElsewhereAndThenRefused(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		large := specs.CreateRequest{MemoryMB: 20000}
		a := r.addMachine("a", machine(0, 23000), capacity(100))
		r.addMachine("b", machine(12, 23000))
		var nodes []string
		for range 4 {
			nodes = append(nodes, r.newSandbox(large).NodeID)
		}
		expect.Equal(t, "nodes", fmt.Sprint(nodes), "[a b a b]")
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, large)), specs.CodeNoCapacity, "20000", "sandbox.resources.memory_overcommit")
		r.newSandbox(specs.CreateRequest{})

		a.Before.Inject("sandbox.create", faults.Fail(specs.Errorf(specs.CodePolicyDenied, "above max_memory_mb")))
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{MemoryMB: 1 << 60})), specs.CodePolicyDenied, "max_memory_mb")

		r.fleet.AddNode("older", firstRelease)
		expect.Equal(t, "node", r.newSandbox(large).NodeID, "older")
	})
}
