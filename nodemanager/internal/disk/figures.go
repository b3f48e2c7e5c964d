package disk

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// Count is what a sandbox had on disk at a moment. At is zero if that is not known.
type Count struct {
	Bytes int64
	At    time.Time
}

// LastCount returns the result of the latest check that walked the sandbox's files.
func (a *Account) LastCount() Count {
	if count := a.counted.Load(); count != nil {
		return *count
	}
	return Count{}
}

// Count walks the sandbox's files only to report on them. Unlike a check, it stops no process, and no command
// waits for it.
func (a *Account) Count(ctx context.Context) (Count, error) {
	began := time.Now()
	used, err := a.sandbox.Measure(ctx, wire.Measure{Since: a.terms.Since, Mounts: a.terms.Mounts, HoldAfter: plenty})
	if err != nil || !used.Walked {
		return Count{}, err
	}
	return Count{used.Bytes, began}, nil
}

// Describe returns the figures of the sandboxes' disk, or zero if it cannot be read.
func (w *Watch) Describe() nodeapi.Disk {
	space, err := w.Stat(w.StorageDir)
	if err != nil {
		return nodeapi.Disk{}
	}
	return nodeapi.Disk{
		SizeMB:  int(space.Bytes / mebibyte),
		FreeMB:  int(space.FreeBytes / mebibyte),
		FloorMB: int(w.levelOf(w.StorageDir).floor / mebibyte),
	}
}
