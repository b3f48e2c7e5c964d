// Package brake slows a sandbox that writes to a nearly full disk, so that the node has time to stop it.
//
// The node judges, but on a busy machine it may get no CPU for as long as a writer needs to reach the floor. The
// guest shares its CPU time with the writer, so it is late only by little.
package brake

import (
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const (
	// crossing is the time that a writer is meant to need from the top of a zone to its floor.
	crossing = 4 * time.Second
	// longestHold is under the guest's sampling interval, so that a held writer still counts as having written lately.
	longestHold = 1500 * time.Millisecond
	// The processes are looked at whenever the disk has lost 1/stepShare of a zone, and held once they are ahead of
	// their pace by 1/burstShare of it.
	stepShare, burstShare = 64, 16
	// The pause between two readings is at least busyPause while the disk shrinks, and quietPause otherwise.
	busyPause, quietPause, longestPause = 4 * time.Millisecond, 20 * time.Millisecond, 2 * time.Second
	// A pause allows for a writer that takes this much in a millisecond.
	fastestBytes, fastestFiles = 8 << 20, 512
)

// Free is what is left of a disk.
type Free struct{ Bytes, Files int64 }

// Work is what a sandbox's processes do.
type Work struct {
	// Written counts the bytes that the living ones have written to disks.
	Written int64
	// Busy says that one runs. It stands in for a count of the files that they made, which Linux does not keep.
	Busy bool
}

// Processes are a sandbox's, without its guest.
type Processes interface {
	Work() Work
	// Hold stops those that run, until Resume.
	Hold()
	Resume()
}

// Brake keeps one sandbox to the pace. It is not safe for concurrent use.
type Brake struct {
	processes    Processes
	bytes, files gauge
	// written is that of the last look at the processes, if looked is set.
	written         int64
	looked, holding bool
	readAt, movedAt time.Time
}

// New returns a Brake that holds nothing yet.
func New(processes Processes) *Brake { return &Brake{processes: processes} }

// Read takes a reading of the disk, holds or resumes the processes, and returns when the next one is due.
func (b *Brake) Read(zones wire.Brake, free Free) (pause time.Duration) {
	now := time.Now()
	elapsed := min(now.Sub(b.readAt), crossing)
	b.readAt = now
	if b.holding || free.Bytes < b.bytes.free || free.Files < b.files.free {
		b.movedAt = now
	}
	b.bytes.read(zones.Bytes, free.Bytes, elapsed)
	b.files.read(zones.Files, free.Files, elapsed)
	switch {
	case !b.bytes.near() && !b.files.near():
		b.looked = false
	case !b.looked || b.bytes.stepped() || b.files.stepped():
		b.look()
	}
	if b.bytes.ahead == 0 && b.files.ahead == 0 {
		b.Release()
	}

	pause = min(b.bytes.pause(fastestBytes), b.files.pause(fastestFiles))
	switch {
	case b.holding:
		return min(max(pause, busyPause), quietPause)
	case now.Sub(b.movedAt) < time.Second:
		return max(pause, busyPause)
	}
	return max(pause, quietPause)
}

// look charges the sandbox with its part of what the disk has lost since the last look.
func (b *Brake) look() {
	work := b.processes.Work()
	var bytes, files int64
	if b.looked {
		if bytes = work.Written - b.written; work.Busy {
			files = b.files.Top
		}
	}
	b.written, b.looked = work.Written, true
	b.bytes.charge(bytes)
	b.files.charge(files)
	if b.bytes.tooFast() || b.files.tooFast() {
		b.holding = true
		b.processes.Hold()
	}
}

// Release resumes the processes, and forgets how far ahead they were.
func (b *Brake) Release() {
	if b.holding {
		b.processes.Resume()
	}
	b.holding, b.bytes.ahead, b.files.ahead = false, 0, 0
}
