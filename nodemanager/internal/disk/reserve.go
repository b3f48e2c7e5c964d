package disk

import (
	"context"
	"log/slog"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ballast"
)

const (
	// The reserve is given up reservePiece at a time.
	reserveBytes, reservePiece = 8 * mebibyte, mebibyte
	reserveInterval            = 5 * time.Second
)

// Reserve is space that is kept in the state folder for a disk that something else has filled, since an engine
// must write in order to remove. A node has one, so that a release and a refill take turns.
type Reserve struct {
	dir  string
	file *ballast.File
}

// NewReserve describes the reserve in stateDir. Nothing is written until Keep.
func NewReserve(stateDir string) *Reserve {
	return &Reserve{dir: stateDir, file: ballast.New(stateDir, reserveBytes)}
}

// Keep fills the reserve up whenever there is room, until ctx ends.
func (r *Reserve) Keep(ctx context.Context, logger *slog.Logger) {
	for ok := true; ok; ok = backoff.Sleep(ctx, reserveInterval) {
		if err := r.file.Restore(reserveBytes); err != nil && !ballast.IsFull(err) {
			logger.Warn("the reserve for a full disk cannot be made", "error", err)
		}
	}
}

// Use gives up a piece of the reserve if its disk is full, for a write that must succeed.
func (r *Reserve) Use() {
	if free, err := ballast.Free(r.dir); err == nil && free < reservePiece {
		_, _ = r.file.Release(reservePiece) // the write then says what is wrong
	}
}

// spendOn repeats a call to the engine that failed for lack of space, with a piece of the reserve each time.
func (r *Reserve) spendOn(call func() error) (err error) {
	r.Use()
	_ = r.file.Spend(reservePiece, func() error {
		// An engine's errors arrive as text.
		if err = call(); err != nil && strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
			return syscall.ENOSPC
		}
		return nil
	})
	return err
}
