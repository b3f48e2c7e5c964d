package sandboxes

import (
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/specs"
)

// checkRoom says why the node has no room now for a job that its policy allows, or is nil. The caller holds mu.
func (m *Manager) checkRoom(policy admission.Policy, req specs.CreateRequest) error {
	if limit := policy.Concurrency(); m.live >= limit.Value {
		return specs.Errorf(specs.CodeNoCapacity,
			"node %s runs %d sandboxes, which is its limit (%s)", m.NodeID, m.live, limit.Key)
	}
	if req.MemoryMB == 0 {
		return nil
	}
	grantedMB := 0
	for _, s := range m.byResource {
		if !s.State.Ended() {
			grantedMB += s.AskedMemoryMB
		}
	}
	return policy.AdmitMemory(req.MemoryMB, grantedMB)
}
