package orchestrator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/orchestrator/internal/ledger"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

var quiet = slog.New(slog.DiscardHandler)

// RestoreOptions is what RestoreWithReport takes beyond Restore.
type RestoreOptions struct {
	// RevocationsFrom lists more state folders whose revocations stay in force. Those of the new state folder, and
	// of the one that the backup was made with, always do.
	RevocationsFrom []string
}

// RestoreReport says what a restore did.
type RestoreReport struct {
	// Database is "PostgreSQL", or the path of the SQLite file.
	Database   string    `json:"database"`
	BackupTime time.Time `json:"backup_time"`
	// RevocationsFrom lists the state folders that had a list of the fleet's revocations. If there is none,
	// whatever was revoked after BackupTime is valid again.
	RevocationsFrom []string `json:"revocations_from"`
	// KeptRevoked names what was revoked after the backup and stays so, such as "node gpu-1".
	KeptRevoked []string `json:"kept_revoked"`
}

// Restore fills an empty SQLite or PostgreSQL database from a backup made by this or an earlier release.
func Restore(ctx context.Context, config Config, path string) error {
	_, err := RestoreWithReport(ctx, config, path, RestoreOptions{})
	return err
}

// RestoreWithReport is Restore, and says which later revocations it could keep in force.
func RestoreWithReport(ctx context.Context, config Config, path string, options RestoreOptions) (RestoreReport, error) {
	r := &restoration{config: config.withDefaults(), options: options}
	r.report.RevocationsFrom, r.report.KeptRevoked = []string{}, []string{}
	unlock, err := statefile.Lock(r.config.StateDir)
	if err != nil {
		return r.report, err
	}
	defer unlock()
	err = inScratch(r.config.StateDir, func(scratch string) error {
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
		if err := r.keepRevocations(ctx, backup); err != nil {
			return err
		}
		if err := backup.MarkRestored(ctx); err != nil {
			return err
		}
		return r.fill(ctx, backup)
	})
	return r.report, err
}

type restoration struct {
	config  Config
	options RestoreOptions
	report  RestoreReport
}

func (r *restoration) keepRevocations(ctx context.Context, backup *store.Store) error {
	origin, err := backup.Origin(ctx)
	if err != nil {
		return err
	}
	r.report.BackupTime = origin.At
	revocations := &ledger.Ledger{Store: backup}
	for _, dir := range append([]string{r.config.StateDir, origin.StateDir}, r.options.RevocationsFrom...) {
		absolute, err := filepath.Abs(dir)
		if dir == "" || err != nil || slices.Contains(r.report.RevocationsFrom, absolute) {
			continue
		}
		askedFor := slices.Contains(r.options.RevocationsFrom, dir)
		switch found, err := revocations.Read(ctx, absolute); {
		case errors.Is(err, os.ErrPermission) && !askedFor && dir != r.config.StateDir:
			// The backup's own folder is only a guess. On this machine, that path may be another user's.
		case err != nil:
			return err
		case found:
			r.report.RevocationsFrom = append(r.report.RevocationsFrom, absolute)
		case askedFor:
			return fmt.Errorf("%s has no list of this fleet's revocations; give a state folder that its orchestrator used", dir)
		}
	}
	kept, err := revocations.Enforce(ctx)
	for _, revocation := range kept {
		r.report.KeptRevoked = append(r.report.KeptRevoked, revocation.Kind+" "+revocation.ID)
	}
	r.report.KeptRevoked = slices.Compact(r.report.KeptRevoked) // a key can be retired twice
	return err
}

func (r *restoration) fill(ctx context.Context, backup *store.Store) error {
	url, err := r.config.databaseURL()
	if err != nil {
		return err
	}
	r.report.Database = r.config.describeDatabase(url)
	var target *store.Store
	if url != "" {
		target, err = store.OpenPostgres(ctx, url, quiet)
	} else {
		target, err = store.OpenSQLite(ctx, r.config.sqlitePath(), quiet)
	}
	if err != nil {
		return err
	}
	switch err = backup.CopyTo(ctx, target); {
	case errors.Is(err, store.ErrInUse):
		err = fmt.Errorf("%w, and nothing was changed; restore into a new state folder or database", err)
	case err == nil:
		err = r.config.markDatabase(url != "")
	}
	return errors.Join(err, target.Close())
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
