package nodemanager

import (
	"context"

	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
)

// watchDisk puts the engine under the disk's floor. It must come before anything else is given the engine.
func (n *node) watchDisk(ctx context.Context, stateDir string) error {
	info, err := n.engine.Info(ctx)
	if err != nil {
		return err
	}
	storageDir := info.StorageDir
	if _, err := disk.Stat(storageDir); err != nil {
		n.logger.Warn("this node cannot see the engine's disk, so min_free_disk_mb holds only for that of its "+
			"state folder, and disk_mb is checked only every second", "error", err)
		storageDir, n.diskIsHidden = stateDir, true
	}
	n.disk = disk.NewWatch(disk.Options{
		StorageDir: storageDir,
		StateDir:   stateDir,
		Reserve:    n.reserve,
		Stat:       disk.Stat,
		FloorMB:    func() *int { return n.currentPolicy().Local.Sandbox.Resources.MinFreeDiskMB },
		OnChange:   n.reporter.Changed,
		Logger:     n.logger,
	})
	n.engine = n.disk.Guard(n.engine)
	return nil
}

// guardModels keeps the download of a model within the floor of the disk that holds the models.
func (n *node) guardModels(ctx context.Context, fetch func(context.Context) error) error {
	local := n.currentPolicy().Local
	if local.Inference.OllamaURL != "" { // that Ollama's disk is not ours
		return fetch(ctx)
	}
	return n.disk.Spend(ctx, local.Storage.CacheDir, "the model", func(ctx context.Context, _ func(int64) error) error {
		return fetch(ctx)
	})
}
