package disk

import (
	"context"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	// reserveBytes is kept in the state folder for a disk that something else has filled, since an engine must
	// write in order to remove. It is given up reservePiece at a time.
	reserveBytes, reservePiece = 8 * mebibyte, mebibyte
	reserveInterval            = 5 * time.Second
)

// Engine is an engine whose pulls and snapshots respect the floor, and that can remove things from a full disk.
type Engine struct {
	engine.Engine
	watch   *Watch
	reserve *ballast.File
}

// Guard returns containers with the watch's floor and a reserve.
func (w *Watch) Guard(containers engine.Engine) *Engine {
	return &Engine{Engine: containers, watch: w, reserve: ballast.New(w.StateDir, reserveBytes)}
}

// UseReserve gives up a piece of the reserve in stateDir if its disk is full, for a write that must succeed.
func UseReserve(stateDir string) {
	if free, err := ballast.Free(stateDir); err == nil && free < reservePiece {
		_, _ = ballast.New(stateDir, reserveBytes).Release(reservePiece) // the write then says what is wrong
	}
}

// KeepReserve fills the reserve up whenever there is room, until ctx ends.
func (e *Engine) KeepReserve(ctx context.Context) {
	for ok := true; ok; ok = backoff.Sleep(ctx, reserveInterval) {
		if err := e.reserve.Restore(reserveBytes); err != nil && !ballast.IsFull(err) {
			e.watch.Logger.Warn("the reserve for a full disk cannot be made", "error", err)
		}
	}
}

// removing repeats a removal that failed for lack of space, with a piece of the reserve each time.
func (e *Engine) removing(remove func() error) error {
	UseReserve(e.watch.StateDir)
	for {
		// An engine's errors arrive as text.
		err := remove()
		if err == nil || !strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
			return err
		}
		if released, _ := e.reserve.Release(reservePiece); released == 0 {
			return err
		}
	}
}

func (e *Engine) RemovePod(ctx context.Context, name string) error {
	return e.removing(func() error { return e.Engine.RemovePod(ctx, name) })
}

func (e *Engine) RemoveImage(ctx context.Context, ref string) error {
	return e.removing(func() error { return e.Engine.RemoveImage(ctx, ref) })
}

func (e *Engine) PullImage(ctx context.Context, pull engine.Pull) error {
	return e.watch.Spend(ctx, e.watch.StorageDir, "the image", func(ctx context.Context, _ func(int64) error) error {
		return e.Engine.PullImage(ctx, pull)
	})
}

func (e *Engine) CommitSandbox(
	ctx context.Context, pod, ref string, admit func(int64) error,
) (image engine.Image, err error) {
	err = e.watch.Spend(ctx, e.watch.StorageDir, "the snapshot", func(ctx context.Context, fits func(int64) error) error {
		image, err = e.Engine.CommitSandbox(ctx, pod, ref, func(size int64) error {
			// An engine keeps a second copy, at least for a while, and may not stop once it has begun.
			if err := fits(2 * size); err != nil {
				return err
			}
			return admit(size)
		})
		return err
	})
	return image, err
}

func (e *Engine) RescueImage(ctx context.Context, ref string) (image engine.Image, err error) {
	err = e.watch.Spend(ctx, e.watch.StorageDir, "the snapshot", func(ctx context.Context, _ func(int64) error) error {
		image, err = e.Engine.RescueImage(ctx, ref)
		return err
	})
	return image, err
}
