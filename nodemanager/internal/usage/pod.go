package usage

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/specs"
)

// Pod is a Sandbox in a real pod. It takes each figure from the first of these that has it: the container's
// cgroup, its processes as the host sees them, and its guest.
type Pod struct {
	*disk.Account
	Reach disk.Pod
	// Host is the root of the node's file system.
	Host fs.FS

	cgroup atomic.Pointer[cgroup]
}

// Read implements Sandbox.
func (p *Pod) Read(ctx context.Context) (usage specs.Usage) {
	if !p.Reach.Running() {
		return usage
	}
	group := p.findCgroup()
	cpu, hasCPU := group.cpu()
	memory, hasMemory := group.memory()
	if census, err := p.census(ctx, !hasMemory); err == nil {
		usage.Processes = &census.Processes
		if !hasCPU {
			cpu, hasCPU = census.CPU, true
		}
		if !hasMemory && census.MemoryBytes != nil {
			memory, hasMemory = *census.MemoryBytes, true
		}
	}
	if hasCPU {
		usage.CPUSeconds = rounded(cpu.Seconds())
	}
	if hasMemory {
		usage.MemoryMB = mebibytes(memory)
	}
	return usage
}

// findCgroup keeps what it has found, since a container's cgroup does not change.
func (p *Pod) findCgroup() cgroup {
	if known := p.cgroup.Load(); known != nil {
		return *known
	}
	group := findCgroup(p.Host, p.Reach.Target())
	if group.found() {
		p.cgroup.Store(&group)
	}
	return group
}

func (p *Pod) census(ctx context.Context, withMemory bool) (wire.Census, error) {
	task := meter.Task{Target: p.Reach.Target(), Action: meter.ActionCensus, WithMemory: withMemory}
	outcome, err := p.Reach.Outside.Do(ctx, task)
	if errors.Is(err, meter.ErrUnseen) {
		return p.Reach.Guest.Census(ctx)
	}
	return outcome.Census, err
}
