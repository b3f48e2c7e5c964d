// Package snapshots keeps sandboxes' files as images in the engine, each with a record.
package snapshots

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const recordVersion = 1

// record describes a snapshot on disk. It is saved before the image is made and deleted after the image is
// removed, so a crash cannot leak an image. Sweep removes a snapshot whose ExpiresAt is past or unset.
type record struct {
	Version int `json:"version"`
	specs.Snapshot
	// Parent is the snapshot whose image this one's builds on, if any.
	Parent string `json:"parent,omitempty"`
	// ImageID is empty until the image is complete.
	ImageID string `json:"image_id"`
	User    string `json:"user"`
	Workdir string `json:"workdir"`
	// Layers is missing from the records of the first release, whose images may be too deep to start.
	Layers int `json:"layers,omitempty"`
	// Origin is how the saved sandbox came to run as User.
	Origin Origin `json:"origin,omitzero"`

	// unreadable is why the file could not be read. Such a snapshot is kept until it is deleted.
	unreadable error
}

// Origin holds what a fork takes over from the sandbox that was saved. It is zero if that ran as its image's user,
// with no leave to become root.
type Origin struct {
	engine.Users
	// ImageUser is the USER of the image that the first sandbox ran.
	ImageUser string `json:"image_user,omitempty"`
}

// Found is a live snapshot, with what it takes to fork it.
type Found struct {
	specs.Snapshot
	Files  engine.Image
	Origin Origin
}

func (r record) live() bool { return time.Now().Before(r.ExpiresAt) }

func (r record) image() engine.Image {
	return engine.Image{ID: r.ImageID, User: r.User, Workdir: r.Workdir, Layers: r.Layers}
}

func imageName(id string) string { return engine.SnapshotRepository + ":" + id }

// Store is a node's snapshots.
type Store struct {
	dir    string
	engine engine.Engine
	logger *slog.Logger
	life   context.Context
	wake   wakeup.Signal
	// making is a lock. It allows one snapshot at a time, to limit disk load, and keeps Sweep from removing a
	// snapshot that is still being made.
	making chan struct{}
	// revising is held from reading a finished snapshot's record to saving it again.
	revising sync.Mutex

	mu      sync.Mutex
	records map[string]record
}

// Open loads the records in dir. life is the context for making snapshots, which continues after a call has ended.
func Open(life context.Context, dir string, containers engine.Engine, logger *slog.Logger) (*Store, error) {
	s := &Store{
		dir:     dir,
		engine:  containers,
		logger:  logger,
		life:    life,
		wake:    wakeup.NewSignal(),
		making:  make(chan struct{}, 1),
		records: map[string]record{},
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	for _, file := range files {
		id, isRecord := strings.CutSuffix(file.Name(), ".json")
		if !isRecord || !ids.Valid(id) {
			continue
		}
		if failure := s.load(id).unreadable; errors.Is(failure, statefile.ErrNewer) {
			return nil, failure
		} else if failure != nil {
			logger.Error("a snapshot's record cannot be read; its image is kept", "snapshot_id", id, "error", failure)
		}
	}
	return s, err
}

func (s *Store) path(id string) string { return filepath.Join(s.dir, id+".json") }

func (s *Store) load(id string) (r record) {
	err := statefile.Load(s.path(id), recordVersion, &r)
	if err == nil && r.SnapshotID != id {
		err = fmt.Errorf("%s does not describe this snapshot", s.path(id))
	}
	if err != nil {
		r = record{Version: recordVersion, Snapshot: specs.Snapshot{SnapshotID: id}, unreadable: err}
	}
	s.remember(r)
	return r
}

func (s *Store) save(r record) error {
	if err := statefile.Save(s.path(r.SnapshotID), r); err != nil {
		return err
	}
	s.remember(r)
	return nil
}

func (s *Store) remember(r record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[r.SnapshotID] = r
	s.wake.Send()
}

func (s *Store) all() []record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.records), func(a, b record) int {
		return strings.Compare(a.SnapshotID, b.SnapshotID)
	})
}

func (s *Store) get(id string) record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records[id]
}

// reread is get, but tries an unreadable file again, since an operator may have mended it.
func (s *Store) reread(id string) record {
	s.revising.Lock()
	defer s.revising.Unlock()
	if r := s.get(id); r.unreadable == nil {
		return r
	}
	return s.load(id)
}

// Find returns a live snapshot.
func (s *Store) Find(ctx context.Context, id string) (Found, error) {
	var err error
	r := s.reread(id)
	if r.unreadable != nil {
		err = specs.Errorf(specs.CodeRuntimeUnavailable, "the node cannot read the snapshot's record: %v", r.unreadable)
	} else if !r.live() {
		err = gone(id)
	} else if _, failure := s.engine.InspectImage(ctx, r.ImageID); errors.Is(failure, engine.ErrNotFound) {
		err = specs.Errorf(specs.CodeNotFound,
			"the image of snapshot %s was removed from the container engine, perhaps by a prune", id)
	}
	return Found{r.Snapshot, r.image(), r.Origin}, err
}

func gone(id string) error {
	return specs.Errorf(specs.CodeNotFound, "snapshot %.80q is no longer on its node", id)
}

// List returns the live snapshots, oldest first.
func (s *Store) List() (live []specs.Snapshot) {
	for _, r := range s.all() {
		if r.live() {
			live = append(live, r.Snapshot)
		}
	}
	return live
}

// Held returns the ids of the live snapshots and of the unreadable ones, whose end only the orchestrator knows.
func (s *Store) Held() (held []string) {
	for _, r := range s.all() {
		if r.live() || r.unreadable != nil {
			held = append(held, r.SnapshotID)
		}
	}
	return held
}

// Delete makes a snapshot unusable at once. Sweep removes its image when nothing uses the image any more.
func (s *Store) Delete(id string) error {
	s.revising.Lock()
	defer s.revising.Unlock()
	r := s.get(id)
	if !r.live() && r.unreadable == nil {
		return nil
	}
	r.ExpiresAt, r.unreadable = time.Time{}, nil
	// On a full disk, deleting is the way to make room, so it must not depend on this write. If the node restarts
	// before the sweep, the orchestrator has it delete the snapshot again.
	if err := s.save(r); err != nil {
		s.logger.Warn("a snapshot's deletion is not saved", "snapshot_id", id, "error", err)
		s.remember(r)
	}
	return nil
}
