// Package cores chooses the CPUs that each sandbox runs on. Programs count the CPUs that they may use, so a sandbox
// gets only as many as its cpu_cores. The kernel then cannot move it to an idle one, so this package does.
//
// The choice is a CPU affinity, which the guest applies. Unlike a cpuset, that needs no cgroup controller. It is no
// limit: a program can widen it, and is still held to its CPU quota.
package cores

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// Loads are in cores.
const (
	// margin is how much less loaded another CPU must be for a sandbox to move there.
	margin = 0.2
	// quietLoad is the load below which a sandbox is not worth moving.
	quietLoad = 0.05
	// expectedLoad stands in for a command that has just started. It is above margin, so that commands which start
	// together spread out. It is well below a core, since most commands end at once.
	expectedLoad = 0.3
	// presenceLoad spreads idle sandboxes.
	presenceLoad = 0.001
)

// OfHost lists the CPUs that this process may use.
func OfHost() (cpus []int) {
	var set unix.CPUSet
	_ = unix.SchedGetaffinity(0, &set) // it fails beyond 1,024 CPUs, and no sandbox is then pinned
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

// Balancer spreads sandboxes over CPUs.
type Balancer struct {
	cpus []int

	// mu guards seats, and the fields of each that say so.
	mu    sync.Mutex
	seats map[*Seat]struct{}
}

// New returns a Balancer for these CPUs.
func New(cpus []int) *Balancer { return &Balancer{cpus: cpus, seats: map[*Seat]struct{}{}} }

// loadsBeside sums up the load on each CPU from all sandboxes but one.
func (b *Balancer) loadsBeside(seat *Seat, withExpected bool) map[int]float64 {
	loads := make(map[int]float64, len(b.cpus))
	for other := range b.seats {
		if other == seat {
			continue
		}
		share := other.load / float64(len(other.cpus))
		if withExpected && other.expected {
			share = max(share, expectedLoad)
		}
		for _, cpu := range other.cpus {
			loads[cpu] += share + presenceLoad
		}
	}
	return loads
}

// place gives a sandbox the least loaded CPUs. It keeps those that it has unless others are better by margin.
// The caller holds mu, so two sandboxes never flee to the same CPU.
func (b *Balancer) place(seat *Seat, withExpected bool) {
	loads := b.loadsBeside(seat, withExpected)
	for _, cpu := range seat.cpus {
		loads[cpu] -= margin
	}
	// Ties are broken at random, so that nodes which share a machine do not all begin with the same CPU.
	cpus := slices.Clone(b.cpus)
	rand.Shuffle(len(cpus), func(i, j int) { cpus[i], cpus[j] = cpus[j], cpus[i] })
	slices.SortStableFunc(cpus, func(x, y int) int { return cmp.Compare(loads[x], loads[y]) })
	cpus = cpus[:min(int(math.Ceil(seat.limit)), len(cpus))]
	slices.Sort(cpus)
	seat.cpus = cpus
}
