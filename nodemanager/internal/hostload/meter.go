// Package hostload measures how busy the node's machine is, and says when it is short of memory.
package hostload

import (
	"context"
	"log/slog"
	"math"
	"runtime"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/specs"
)

const (
	sampleInterval = time.Second
	// sampleWeight averages the use of the cores over about ten seconds.
	sampleWeight = 0.1
	// A node keeps a twentieth of its memory free, but need not keep more than maxFloorMB.
	floorDivisor = 20
	maxFloorMB   = 1024
)

// Meter holds the latest measurements.
type Meter struct {
	machine hostinfo.Machine
	logger  *slog.Logger

	mu     sync.Mutex
	memory hostinfo.Memory
	spent  hostinfo.CPUTime
	// busy is the share of the cores' time that is in use, from 0 to 1.
	busy  float64
	short bool
}

// NewMeter returns a Meter that has taken its first sample.
func NewMeter(machine hostinfo.Machine, logger *slog.Logger) *Meter {
	m := &Meter{machine: machine, logger: logger, spent: machine.CPUTime()}
	m.sample()
	return m
}

// Run measures until ctx ends. It calls changed when a shortage of memory begins or ends.
func (m *Meter) Run(ctx context.Context, changed func()) {
	for backoff.Sleep(ctx, sampleInterval) {
		if m.sample() {
			changed()
		}
	}
}

// floorMB is the free memory under which a shortage begins, and resumeMB that at which it ends. They
// differ, so that a node near the floor does not change its status with every sample.
func (m *Meter) floorMB() int  { return min(m.memory.TotalMB/floorDivisor, maxFloorMB) }
func (m *Meter) resumeMB() int { return m.floorMB() * 3 / 2 }

func (m *Meter) sample() (changed bool) {
	memory, spent := m.machine.Memory(), m.machine.CPUTime()
	m.mu.Lock()
	defer m.mu.Unlock()
	if elapsed := spent.Total - m.spent.Total; elapsed > 0 {
		m.busy += sampleWeight * (float64(spent.Busy-m.spent.Busy)/float64(elapsed) - m.busy)
	}
	m.memory, m.spent = memory, spent
	switch {
	case !m.short && memory.FreeMB < m.floorMB():
		m.logger.Warn("the node is short of memory, and takes no jobs", "free_mb", memory.FreeMB)
	case m.short && memory.FreeMB >= m.resumeMB():
		m.logger.Info("the node has enough memory again", "free_mb", memory.FreeMB)
	default:
		return false
	}
	m.short = !m.short
	return true
}

// Load returns the measurements. MemoryBudgetMB is left for the caller to add.
func (m *Meter) Load() nodeapi.Load {
	m.mu.Lock()
	defer m.mu.Unlock()
	cores := runtime.NumCPU()
	return nodeapi.Load{
		Cores:        cores,
		BusyCores:    math.Round(10*m.busy*float64(cores)) / 10,
		MemoryMB:     m.memory.TotalMB,
		FreeMemoryMB: m.memory.FreeMB,
	}
}

// Shortage is nil unless the node is short of memory. Its text holds no measurement, because a
// status is stored whenever it changes.
func (m *Meter) Shortage() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.short {
		return nil
	}
	return specs.Errorf(specs.CodeNoCapacity,
		"the node is short of memory: its free memory fell under %d MiB, and it takes jobs again at %d MiB",
		m.floorMB(), m.resumeMB())
}
