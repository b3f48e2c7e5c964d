// Package ledger keeps a copy of a fleet's revocations in the state folder. It outlasts the database, so that a
// restore of an older backup does not make a revoked token, node or key valid again.
package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

const (
	fileVersion = 1
	// syncInterval is how soon other replicas' revocations and used join tokens are copied.
	syncInterval = 10 * time.Second
	ballastPiece = 64 << 10
)

type file struct {
	Version     int                `json:"version"`
	Revocations []store.Revocation `json:"revocations"`
}

// Ledger is the revocations of the fleet in Store, as the folder Dir has them.
type Ledger struct {
	Store *store.Store
	Dir   string
	// Ballast makes room for the file on a full disk.
	Ballast *ballast.File
	Logger  *slog.Logger

	mu    sync.Mutex
	known map[store.Revocation]bool
	// saved says that the file in Dir holds all that is known.
	saved, failing bool
}

// path has the fleet's id in it, so that a fleet that is started by mistake does not overwrite another's file.
func (l *Ledger) path(ctx context.Context, dir string) (string, error) {
	fleet, err := l.Store.FleetID(ctx)
	return filepath.Join(dir, "revocations-"+fleet+".json"), err
}

func (l *Ledger) add(revocations []store.Revocation) {
	if l.known == nil {
		l.known = map[store.Revocation]bool{}
	}
	for _, r := range revocations {
		l.saved = l.saved && l.known[r]
		l.known[r] = true
	}
}

// Read adds the revocations that a state folder holds for this fleet, and reports whether it has a file of them.
func (l *Ledger) Read(ctx context.Context, dir string) (found bool, _ error) {
	path, err := l.path(ctx, dir)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	var content file
	if err := statefile.Load(path, fileVersion, &content); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, fmt.Errorf("%w; to go on without its list of revocations, move the file away", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.add(content.Revocations)
	l.saved = dir == l.Dir && len(l.known) == len(content.Revocations)
	return true, nil
}

// Enforce brings what was read into force in the database, and returns the revocations that it had lacked.
func (l *Ledger) Enforce(ctx context.Context) ([]store.Revocation, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.Store.Enforce(ctx, l.sorted())
}

func (l *Ledger) sorted() []store.Revocation {
	return slices.SortedFunc(maps.Keys(l.known), func(a, b store.Revocation) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ID, b.ID), cmp.Compare(a.At, b.At))
	})
}

// Sync copies new revocations from the database into the file. A failure is logged, and made up for by a later call.
func (l *Ledger) Sync(ctx context.Context) {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.sync(ctx)
	if err != nil && !l.failing {
		l.Logger.Warn("the state folder's copy of the revocations was not brought up to date", "error", err)
	}
	l.failing = err != nil
}

func (l *Ledger) sync(ctx context.Context) error {
	stored, err := l.Store.Revocations(ctx)
	if l.add(stored); err != nil || l.saved {
		return err
	}
	path, err := l.path(ctx, l.Dir)
	if err != nil {
		return err
	}
	maps.DeleteFunc(l.known, func(r store.Revocation, _ bool) bool { return r.Expired() })
	err = l.Ballast.Spend(ballastPiece, func() error { return statefile.Save(path, file{fileVersion, l.sorted()}) })
	l.saved = err == nil
	return err
}

// Follow calls Sync until ctx ends.
func (l *Ledger) Follow(ctx context.Context) {
	for backoff.Sleep(ctx, syncInterval) {
		l.Sync(ctx)
	}
}
