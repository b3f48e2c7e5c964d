package orchestrator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

var quiet = slog.New(slog.DiscardHandler)

// Backup saves a consistent copy of the whole state in a new file. Orchestrators may be running. The file is a
// SQLite database, even if the fleet uses PostgreSQL.
func Backup(ctx context.Context, config Config, path string) error {
	config = config.withDefaults()
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists; give another name", path)
	}
	if url, err := config.databaseURL(); err == nil && url == "" {
		if _, err := os.Stat(filepath.Join(config.StateDir, databaseName)); err != nil {
			return fmt.Errorf("no database to back up; give the orchestrator's --config, --state-dir or --database-url: %w", err)
		}
	}
	source, _, err := openStore(ctx, config, quiet)
	if err != nil {
		return err
	}
	defer source.Close()
	if used, err := source.HasFleet(ctx); !used {
		return errors.Join(errors.New("no orchestrator has used that database"), err)
	}
	return inScratch(filepath.Dir(path), func(scratch string) error {
		backup, err := store.OpenSQLite(ctx, scratch, quiet)
		if err != nil {
			return err
		}
		if err := errors.Join(source.CopyTo(ctx, backup), backup.Close()); err != nil {
			return err
		}
		return os.Rename(scratch, path)
	})
}

// Restore fills an empty SQLite or PostgreSQL database from a backup made by this or an earlier release.
func Restore(ctx context.Context, config Config, path string) error {
	config = config.withDefaults()
	unlock, err := statefile.Lock(config.StateDir)
	if err != nil {
		return err
	}
	defer unlock()
	return inScratch(config.StateDir, func(scratch string) error {
		// Work on a copy, because opening a database migrates it.
		if err := copyFile(path, scratch); err != nil {
			return err
		}
		backup, err := store.OpenSQLite(ctx, scratch, quiet)
		if err != nil {
			return fmt.Errorf("%s is no backup that this release can read: %w", path, err)
		}
		defer backup.Close()
		if used, _ := backup.HasFleet(ctx); !used {
			return fmt.Errorf("%s is no backup: it holds no fleet", path)
		}
		if err := backup.MarkRestored(ctx); err != nil {
			return err
		}
		target, _, err := openStore(ctx, config, quiet)
		if err != nil {
			return err
		}
		if err = backup.CopyTo(ctx, target); errors.Is(err, store.ErrInUse) {
			err = fmt.Errorf("%w, and nothing was changed; restore into a new state folder or database", err)
		}
		return errors.Join(err, target.Close())
	})
}

// inScratch calls use with a file path in a new private folder under dir, and then removes the folder.
func inScratch(dir string, use func(path string) error) error {
	folder, err := os.MkdirTemp(dir, ".cynode-backup-")
	if err != nil {
		return err
	}
	return errors.Join(use(filepath.Join(folder, databaseName)), os.RemoveAll(folder))
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
