package orchestrator

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/orchestrator/internal/ledger"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

const (
	databaseName = "cynode.db"
	// markerName is a file that is in the state folder while its fleet is in PostgreSQL.
	markerName    = "database.json"
	markerVersion = 1

	ballastBytes = 2 << 20
	ballastPiece = 64 << 10
)

type marker struct {
	Version  int    `json:"version"`
	Database string `json:"database"`
}

func (c Config) sqlitePath() string { return filepath.Join(c.StateDir, databaseName) }
func (c Config) markerPath() string { return filepath.Join(c.StateDir, markerName) }

// fleetDatabaseURL is databaseURL for a command that must find the state folder's fleet. Without a URL, it would
// find an old SQLite file, or none.
func (c Config) fleetDatabaseURL() (string, error) {
	url, err := c.databaseURL()
	if err != nil || url != "" {
		return url, err
	}
	if err := statefile.Load(c.markerPath(), markerVersion, new(marker)); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	return "", fmt.Errorf("the fleet of %s is in PostgreSQL, but no database URL was given; "+
		"give the orchestrator's --config or --database-url, or set CYNODE_DATABASE_URL "+
		"(to use SQLite in that folder all the same, delete %s)", c.StateDir, c.markerPath())
}

// markDatabase notes in the state folder whether its fleet is in PostgreSQL.
func (c Config) markDatabase(postgres bool) error {
	_, err := os.Stat(c.markerPath())
	switch marked := err == nil; {
	case postgres && !marked:
		return statefile.Save(c.markerPath(), marker{Version: markerVersion, Database: "postgresql"})
	case marked && !postgres:
		return os.Remove(c.markerPath())
	}
	return nil
}

// openDatabase opens the store, and brings the state folder's revocations into force in it.
func (s *server) openDatabase(ctx context.Context) error {
	url, err := s.config.fleetDatabaseURL()
	if err != nil {
		return err
	}
	s.shared, s.ballast = url != "", ballast.New(s.config.StateDir, ballastBytes)
	if s.shared {
		s.store, err = store.OpenPostgres(ctx, url, s.logger)
	} else {
		s.store, err = store.OpenSQLiteWithReserve(ctx, s.config.sqlitePath(), s.ballast, s.logger)
	}
	if err != nil {
		return err
	}
	if s.shared {
		if err := s.store.CheckWritable(ctx); err != nil {
			return errors.Join(err, s.store.Close())
		}
		s.notePostgres(ctx)
	}
	if err := s.enforceRevocations(ctx); err != nil {
		return errors.Join(err, s.store.Close())
	}
	return nil
}

func (s *server) notePostgres(ctx context.Context) {
	_, sqliteErr := os.Stat(s.config.sqlitePath())
	if used, err := s.store.HasFleet(ctx); err == nil && !used && sqliteErr == nil {
		s.logger.Warn("the PostgreSQL database is empty, so this is a new fleet; "+
			"the one in SQLite moves only by `cynode backup` and `cynode restore`", "sqlite", s.config.sqlitePath())
	}
	if err := s.config.markDatabase(true); err != nil {
		s.logger.Warn("the state folder was not marked as using PostgreSQL", "error", err)
	}
}

// enforceRevocations matters when the database has gone back in time, whichever tool restored it.
func (s *server) enforceRevocations(ctx context.Context) error {
	s.ledger = &ledger.Ledger{Store: s.store, Dir: s.config.StateDir, Ballast: s.ballast, Logger: s.logger}
	if _, err := s.ledger.Read(ctx, s.config.StateDir); err != nil {
		return err
	}
	lacking, err := s.ledger.Enforce(ctx)
	for _, revocation := range lacking {
		s.logger.Warn("the database lacked a revocation, which is in force again", "kind", revocation.Kind, "id", revocation.ID)
	}
	return err
}

// writeStateFile replaces a small file of the state folder. It works on a full disk, since it usually has nothing
// to change.
func (s *server) writeStateFile(path string, content []byte, mode fs.FileMode) error {
	before, readErr := os.ReadFile(path)
	if info, err := os.Stat(path); readErr == nil && err == nil && info.Mode() == mode && bytes.Equal(before, content) {
		return nil
	}
	return s.ballast.Spend(ballastPiece, func() error { return statefile.Write(path, content, mode) })
}
