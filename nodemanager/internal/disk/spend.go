package disk

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// spendPause is how often the disk is read while the node's own work writes to it.
	spendPause = 10 * time.Millisecond
	smallWork  = 2 * mebibyte
)

func floorError(what string, now level) error {
	return specs.Errorf(specs.CodeResourceLimit, "the node's disk has no room for %s: it keeps %d MiB free (%s)",
		what, now.floor/mebibyte, floorKey)
}

// Spend runs work that writes to the disk under dir, such as a pull, and cancels it before the disk reaches its
// floor. If work learns its size beforehand, fits says whether that much may be written.
func (w *Watch) Spend(
	ctx context.Context, dir, what string, work func(ctx context.Context, fits func(bytes int64) error) error,
) error {
	// The work leaves a little room, so that the node goes on taking jobs. It is less than a sandbox must leave,
	// so that a sandbox which fills the disk is stopped before it makes the work fail. Small work is done even so.
	start := w.levelOf(dir)
	keep := max(min(start.margin/4, start.spare()-smallWork), 0)
	fits := func(bytes int64) error {
		if now := w.levelOf(dir); bytes >= now.spare()-keep {
			return floorError(what, now)
		}
		return nil
	}
	if err := fits(0); err != nil {
		return err
	}
	guarded, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for backoff.Sleep(guarded, spendPause) {
			if err := fits(0); err != nil {
				cancel(err)
			}
		}
	}()
	err := work(guarded, fits)
	if err != nil && guarded.Err() != nil && ctx.Err() == nil {
		return context.Cause(guarded)
	}
	return err
}
