package nodemanager

import (
	"cmp"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
)

func (n *node) Load() nodeapi.Load {
	load := n.meter.Load()
	load.MemoryBudgetMB = n.currentPolicy().MemoryBudget().Value
	if !n.diskIsHidden {
		load.Disk = n.disk.Describe()
	}
	return load
}

// shortage says what the node is short of now, as a no_capacity error, or is nil. Each source calls
// reporter.Changed when its answer changes.
func (n *node) shortage() error {
	return cmp.Or(n.disk.Shortage(), n.meter.Shortage())
}
