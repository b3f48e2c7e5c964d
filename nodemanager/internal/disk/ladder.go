package disk

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// stageBudget is how much a sandbox may still grow at each stage.
const stageBudget = 8 * mebibyte

// stage is how far the node has had to go with a sandbox that holds too much. It stays usable for as long as
// possible, so that its agent can delete files. But each command overshoots a little before it is stopped, so a
// sandbox that keeps trying loses more.
type stage int

const (
	free stage = iota
	// At stopped, the writers were killed, and new commands may write only small files.
	stopped
	// At silenced, every process was killed, and new commands may write nothing.
	silenced
	// At barred, no command runs. File calls still read and delete.
	barred
	// At lost, the sandbox grows with no command running, so its guest has been taken over.
	lost
)

var maxFileBytes = [...]uint64{stopped: mebibyte, silenced: 0, barred: 0, lost: 0}

// ladder is a sandbox's stage, with its size at the start of that stage and after its last stop.
type ladder struct {
	stage                   stage
	stageBegan, lastStopped int64
	// reason says why it was last stopped.
	reason error
}

// judge acts on a new measurement.
func (a *Account) judge(ctx context.Context) {
	// What is deleted makes no room for new writes while the sandbox holds too much.
	a.stageBegan, a.lastStopped = min(a.stageBegan, a.size()), min(a.lastStopped, a.size())
	uploaded := a.uploaded.Swap(a.uploads.Load() > 0)
	byUpload := uploaded && a.stage == free && a.slack() > -maxInFlight
	switch {
	case a.slack() >= 0:
		a.release(ctx)
	case a.unknown:
		a.advance(ctx, "")
	case byUpload && a.uploads.Load() > 0:
		// The upload will be refused, and its file removed.
	case byUpload:
		a.advance(ctx, "")
	case a.stage == free:
		a.advance(ctx, wire.Writers)
	case a.size()-a.stageBegan > stageBudget:
		a.advance(ctx, wire.AllCommands)
	case a.size()-a.lastStopped > tolerance:
		a.stop(ctx, wire.Writers)
	}
}

func (a *Account) advance(ctx context.Context, culprits wire.Culprits) {
	a.stage = min(a.stage+1, lost)
	final := a.stage == lost
	a.reason = a.refusal(0)
	a.stop(ctx, culprits)
	a.stageBegan = a.size()
	a.terms.Stopped(a.reason, final)
}

// stop has the culprits killed, and then measures what they have left.
func (a *Account) stop(ctx context.Context, culprits wire.Culprits) {
	ctx = context.WithoutCancel(ctx) // the call that happened to notice may hang up
	a.restricted.Store(true)
	a.stops.Add(1)
	order := wire.DiskOrder{
		Stop:         culprits,
		Unwritten:    a.unwritten > 0,
		Since:        time.Unix(0, a.withinAt.Load()),
		MaxFileBytes: &maxFileBytes[a.stage],
	}
	reserved := a.unwritten
	if err := a.sandbox.Order(ctx, order); err != nil {
		a.watch.Logger.Warn("a sandbox that fills the disk was not stopped", "error", err)
	}
	a.withinAt.Store(time.Now().UnixNano())
	a.measure(ctx, true)
	if a.level.underFloor() && reserved+a.unwritten > stageBudget {
		if err := a.sandbox.Trim(ctx, wire.Measure{Since: a.terms.Since, Mounts: a.terms.Mounts}); err != nil {
			a.watch.Logger.Warn("the space that a sandbox reserved was not freed", "error", err)
		}
		a.measure(ctx, true)
	}
	if a.lastStopped = a.size(); a.slack() >= 0 { // such as when the files were deleted, but open
		a.release(ctx)
	}
}

func (a *Account) release(ctx context.Context) {
	if !a.restricted.Load() && !a.unknown {
		return
	}
	// If the guest does not hear this, the next check says it again.
	a.stage = free
	a.restricted.Store(a.sandbox.Order(ctx, wire.DiskOrder{}) != nil)
}
