package disk

import (
	"context"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Engine is an engine whose pulls and snapshots respect the floor, and that can remove things from a full disk.
type Engine struct {
	engine.Engine
	watch *Watch
}

// Guard returns containers with the watch's floor and reserve.
func (w *Watch) Guard(containers engine.Engine) *Engine {
	return &Engine{Engine: containers, watch: w}
}

func (e *Engine) RemovePod(ctx context.Context, name string) error {
	return e.watch.Reserve.spendOn(func() error { return e.Engine.RemovePod(ctx, name) })
}

func (e *Engine) RemoveImage(ctx context.Context, ref string) error {
	return e.watch.Reserve.spendOn(func() error { return e.Engine.RemoveImage(ctx, ref) })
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
