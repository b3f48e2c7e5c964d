package orchestrator

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// BackupReport says what a backup was made from.
type BackupReport struct {
	// Database is "PostgreSQL", or the path of the SQLite file.
	Database string `json:"database"`
	// LastUsed is the time of the database's latest call or heartbeat. An old one hints at the wrong database.
	LastUsed time.Time `json:"last_used"`
}

// Backup saves a consistent copy of the whole state in a new file. Orchestrators may be running. The file is a
// SQLite database, even if the fleet uses PostgreSQL.
func Backup(ctx context.Context, config Config, path string) error {
	_, err := BackupWithReport(ctx, config, path)
	return err
}

// BackupWithReport is Backup, and says what it copied.
func BackupWithReport(ctx context.Context, config Config, path string) (report BackupReport, _ error) {
	config = config.withDefaults()
	if _, err := os.Lstat(path); err == nil {
		return report, fmt.Errorf("%s exists; give another name", path)
	}
	url, err := config.fleetDatabaseURL()
	if err != nil {
		return report, err
	}
	source, err := readDatabase(ctx, config, url)
	if err != nil {
		return report, err
	}
	defer source.Close()
	if used, err := source.HasFleet(ctx); !used {
		return report, errors.Join(errors.New("no orchestrator has used that database"), err)
	}
	report.Database = config.describeDatabase(url)
	if report.LastUsed, err = source.LastUsed(ctx); err != nil {
		return report, err
	}
	stateDir, err := filepath.Abs(config.StateDir)
	if err != nil {
		return report, err
	}
	return report, inScratch(filepath.Dir(path), func(scratch string) error {
		if err := source.SaveAs(ctx, scratch, stateDir); errors.Is(err, store.ErrDiskFull) {
			return fmt.Errorf("the disk has no room for %s", path)
		} else if err != nil {
			return err
		}
		return os.Rename(scratch, path)
	})
}

func readDatabase(ctx context.Context, config Config, url string) (*store.Store, error) {
	if url != "" {
		return store.ReadPostgres(ctx, url)
	}
	if _, err := os.Stat(config.sqlitePath()); err != nil {
		return nil, fmt.Errorf("no database to back up; give the orchestrator's --config, --state-dir or --database-url: %w", err)
	}
	return store.ReadSQLite(ctx, config.sqlitePath())
}

// describeDatabase leaves out the URL, which may hold a password.
func (c Config) describeDatabase(url string) string {
	if url != "" {
		return "PostgreSQL"
	}
	return c.sqlitePath()
}

// inScratch calls use with a file path in a new private folder under dir, and then removes the folder.
func inScratch(dir string, use func(path string) error) error {
	folder, err := os.MkdirTemp(dir, ".cynode-backup-")
	if err != nil {
		return err
	}
	return errors.Join(use(filepath.Join(folder, databaseName)), os.RemoveAll(folder))
}
