package routing

import (
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/specs"
)

func TestAFailedPlacementTellsAWrongLabelFromNodesThatAreAway(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		refused := func(labels []string, words ...string) {
			t.Helper()
			_, err := r.Create(r.ctx, specs.CreateRequest{NodeLabels: labels})
			expect.Refused(t, err, specs.CodeNoCapacity, words...)
		}
		add := func(id, label string) *fakefleet.Node {
			node := r.fleet.AddNode(id)
			stored := expect.Value(r.Store.Node(r.ctx, id))(t)
			expect.NoError(t, r.Store.SaveReports(stored, []string{fleet.LabelPrefix + label}))
			return node
		}
		refused(nil, "the fleet has no node", "cynode nodes add")
		node := add("a", "gpu-large")
		add("b", "arm")
		refused([]string{"arm", "gpu-lrage"}, `no node has the label "gpu-lrage"; did you mean gpu-large?`)
		refused([]string{"windows"}, `no node has the label "windows"; check node_labels`)
		refused([]string{"arm", "gpu-large"}, "no single node has label:arm and label:gpu-large")

		gpu := []string{"gpu-large"}
		expect.NoError(t, r.Store.SetDraining(r.ctx, "a", true))
		refused(gpu, "label:gpu-large", "1 draining", "cynode nodes undrain")
		node.Stop()
		time.Sleep(5 * fakefleet.Heartbeat)
		refused(gpu, "label:gpu-large", "1 offline", "start")
		expect.NoError(t, r.Store.RevokeNode(r.ctx, "a"))
		refused(gpu, "label:gpu-large", "1 revoked", "cynode nodes add")
		expect.NoError(t, r.Store.SetDraining(r.ctx, "b", true))
		refused(nil, "1 draining, 1 revoked")
	})
}
