package fleet

import (
	"math"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

const (
	// typicalJobMB and one core are what a job is assumed to use, until its node has measured it.
	typicalJobMB = 1024
	// A load is stored again when it has moved by more than this share of the node's cores or free memory.
	loadTolerance = 0.1
	// These keep a small or nearly full node from being stored again for every flicker.
	minCoresMoved = 0.3
	minMBMoved    = 64
	// diskTolerance is for the free disk, which moves less, and which operators read more closely.
	diskTolerance  = 0.02
	minDiskMBMoved = 16
)

// saveLoad stores a heartbeat's load if it has moved enough to matter. A node whose load is steady costs no write.
func (f *Fleet) saveLoad(stored store.Standing, beat nodeapi.Heartbeat) error {
	node, load := stored, plausible(beat.Load)
	newLimits := load.Cores != stored.Load.Cores || load.MemoryMB != stored.Load.MemoryMB ||
		load.MemoryBudgetMB != stored.Load.MemoryBudgetMB
	if newLimits || hasMoved(stored.Load, load) || diskHasMoved(stored.Load.Disk, load.Disk) {
		node.Load = load
	}
	if beat.Status != nil {
		node.Capacity = min(max(beat.Status.Capacity, 0), maxCapacity)
	}
	node.HeldBack = heldBack(node.Load, node.Capacity, beat.Live)
	if node.Load == stored.Load && node.HeldBack == stored.HeldBack {
		return nil
	}
	return f.Store.SetLoad(node, newLimits || !stored.Online)
}

func plausible(load nodeapi.Load) nodeapi.Load {
	for _, number := range []*int{
		&load.Cores, &load.MemoryMB, &load.FreeMemoryMB, &load.MemoryBudgetMB,
		&load.Disk.SizeMB, &load.Disk.FreeMB, &load.Disk.FloorMB,
	} {
		*number = min(max(*number, 0), math.MaxInt32)
	}
	load.BusyCores = min(max(load.BusyCores, 0), float64(load.Cores))
	return load
}

func hasMoved(from, to nodeapi.Load) bool {
	cores := math.Abs(to.BusyCores - from.BusyCores)
	memory := math.Abs(float64(to.FreeMemoryMB - from.FreeMemoryMB))
	return cores > max(loadTolerance*float64(from.Cores), minCoresMoved) ||
		memory > max(loadTolerance*float64(from.FreeMemoryMB), minMBMoved)
}

func diskHasMoved(from, to nodeapi.Disk) bool {
	// On ZFS and Btrfs the size moves too, and the default floor with it.
	moved := func(from, to int) bool {
		return math.Abs(float64(to-from)) > max(diskTolerance*float64(from), minDiskMBMoved)
	}
	crossedFloor := (from.FreeMB <= from.FloorMB) != (to.FreeMB <= to.FloorMB)
	return crossedFloor || moved(from.SizeMB, to.SizeMB) || moved(from.FreeMB, to.FreeMB) || moved(from.FloorMB, to.FloorMB)
}

// heldBack is how many of a node's free places do not count for its rank. What remains is about the number of
// typical jobs that its idle cores and free memory could carry. Each sandbox that is placed before the next
// heartbeat lowers the rank by one, so a burst spreads over the nodes.
func heldBack(load nodeapi.Load, capacity, live int) int {
	room := capacity - max(live, 0)
	if load.Cores == 0 || room <= 0 {
		return 0
	}
	spare := float64(load.Cores) - load.BusyCores
	if load.MemoryMB > 0 {
		spare = min(spare, float64(load.FreeMemoryMB)/typicalJobMB)
	}
	// Sandboxes that are idle now may get busy, so only the free places' share of what is spare counts.
	return room - int(math.Round(float64(room)*min(spare/float64(capacity), 1)))
}
