package server

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/brake"
	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// diskBrake runs a brake.Brake for as long as the sandbox has processes.
type diskBrake struct {
	// zones is from the node's latest command.
	zones   wire.Brake
	reading bool
	// The lock killing guards Brake.
	*brake.Brake
}

// setBrake takes note of the zones, if the call names any.
func (all *commands) setBrake(zones wire.Brake) {
	if zones != (wire.Brake{}) {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.brake.zones = zones
	}
}

// keepBraking is called with the lock held, whenever a process has started.
func (all *commands) keepBraking() {
	if !all.brake.reading {
		all.brake.reading = true
		go all.runBrake(all.brake.zones)
	}
}

func (all *commands) runBrake(zones wire.Brake) {
	for reading := true; reading; {
		time.Sleep(all.readDisk(zones))
		all.mu.Lock()
		zones, reading, all.brake.reading = all.brake.zones, all.disk.sampling, all.disk.sampling
		all.mu.Unlock()
	}
	all.killing.Lock()
	defer all.killing.Unlock()
	all.brake.Release() // a process that the engine started may be held
}

func (all *commands) readDisk(zones wire.Brake) (pause time.Duration) {
	// With the lock it needs no thread beyond the one that is reserved for kills.
	all.killing.Lock()
	defer all.killing.Unlock()
	var disk unix.Statfs_t
	// Under a quota, the sandbox sees another disk than the one that the node means.
	if unix.Statfs("/", &disk) != nil || int64(disk.Blocks)*disk.Frsize != zones.DiskBytes {
		zones = wire.Brake{}
	}
	return all.brake.Read(zones, brake.Free{Bytes: int64(disk.Bavail) * disk.Frsize, Files: int64(disk.Ffree)})
}

// ownProcesses is brake.Processes for this sandbox.
type ownProcesses struct{ held []int }

func (*ownProcesses) Work() (work brake.Work) {
	for pid, p := range scanProcesses() {
		work.Written += writtenBy(pid)
		work.Busy = work.Busy || p.state == 'R' || p.state == 'D'
	}
	return work
}

func (p *ownProcesses) Hold() {
	if own, err := meter.Own(); err == nil {
		defer own.Close()
		p.held = append(p.held, own.Hold()...)
	}
}

func (p *ownProcesses) Resume() {
	// Unlike Hold, this must not depend on opening a file. Children go first, as in meter's Resume.
	for _, pid := range slices.Backward(p.held) {
		_ = unix.Kill(pid, unix.SIGCONT) // it may have ended
	}
	p.held = nil
}
