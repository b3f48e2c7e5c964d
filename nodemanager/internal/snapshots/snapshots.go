// Package snapshots keeps sandboxes' files as images in the engine, each with a record.
package snapshots

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const (
	recordVersion  = 1
	maxSnapshots   = 1000
	sweepInterval  = time.Minute
	removalTimeout = 2 * time.Minute
)

// record describes a snapshot on disk. It is saved before the image is made and deleted after the image is
// removed, so a crash cannot leak an image. Sweep removes a snapshot whose ExpiresAt is past or unset.
type record struct {
	Version int `json:"version"`
	specs.Snapshot
	// Parent is the snapshot that the sandbox was created from, if any. This snapshot's image builds on its layer.
	Parent  string `json:"parent,omitempty"`
	ImageID string `json:"image_id"`
	User    string `json:"user"`
	Workdir string `json:"workdir"`
}

func (r record) live() bool { return time.Now().Before(r.ExpiresAt) }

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
		if id := strings.TrimSuffix(file.Name(), ".json"); ids.Valid(id) {
			var r record
			err = errors.Join(err, statefile.Load(s.path(id), recordVersion, &r))
			s.records[id] = r
		}
	}
	return s, err
}

func (s *Store) path(id string) string { return filepath.Join(s.dir, id+".json") }

func (s *Store) save(r record) error {
	if err := statefile.Save(s.path(r.SnapshotID), r); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[r.SnapshotID] = r
	s.wake.Send()
	return nil
}

func (s *Store) all() []record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.records), func(a, b record) int { return strings.Compare(a.SnapshotID, b.SnapshotID) })
}

func (s *Store) get(id string) record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records[id]
}

// Order asks for a snapshot.
type Order struct {
	ID, Pod, Parent string
	Source          specs.Sandbox
	TTL             time.Duration
	MaxTotalMB      int
}

// Take makes a snapshot. Repeating an order with the same ID returns the same snapshot.
func (s *Store) Take(order Order) (specs.Snapshot, error) {
	if !ids.Valid(order.ID) {
		return specs.Snapshot{}, specs.Errorf(specs.CodeInvalidArgument, "the call was assigned no snapshot id")
	}
	ctx, cancel := context.WithTimeout(s.life, operations.SnapshotTimeout)
	defer cancel()
	select {
	case s.making <- struct{}{}:
		defer func() { <-s.making }()
	case <-ctx.Done():
		return specs.Snapshot{}, specs.Errorf(specs.CodeBusy, "the node is busy with other snapshots")
	}
	if known := s.get(order.ID); known.live() {
		return known.Snapshot, nil
	}
	source := order.Source
	r := record{Version: recordVersion, Parent: order.Parent, Snapshot: specs.Snapshot{
		SnapshotID: order.ID,
		SandboxID:  source.SandboxID,
		TaskID:     source.TaskID,
		NodeID:     source.NodeID,
		Image:      source.Image,
		CreatedAt:  time.Now().UTC(),
	}}
	image, err := s.engine.CommitSandbox(ctx, order.Pod, imageName(order.ID), func(size int64) error {
		r.SizeBytes = size
		if err := s.admit(size, order.MaxTotalMB); err != nil {
			return err
		}
		return s.save(r)
	})
	if specs.CodeOf(err) == specs.CodeInternal {
		err = specs.Errorf(specs.CodeRuntimeUnavailable, "the snapshot could not be made: %.1000v", err)
	}
	if err != nil {
		return specs.Snapshot{}, err
	}
	r.ImageID, r.User, r.Workdir, r.ExpiresAt = image.ID, image.User, image.Workdir, time.Now().Add(order.TTL).UTC()
	return r.Snapshot, s.save(r)
}

func (s *Store) admit(size int64, maxTotalMB int) error {
	held, total := s.all(), size
	for _, r := range held {
		total += r.SizeBytes
	}
	switch {
	case len(held) >= maxSnapshots:
		return specs.Errorf(specs.CodeResourceLimit, "the node holds %d snapshots, which is the limit", len(held))
	case total > int64(maxTotalMB)<<20:
		return specs.Errorf(specs.CodeResourceLimit, "the snapshot has %d bytes, and would take the node's beyond %d MiB (sandbox.snapshots.max_total_mb in node.yaml)", size, maxTotalMB)
	}
	return nil
}

// Find returns a live snapshot with its image.
func (s *Store) Find(id string) (specs.Snapshot, engine.Image, error) {
	r := s.get(id)
	if !r.live() {
		return specs.Snapshot{}, engine.Image{}, specs.Errorf(specs.CodeNotFound, "snapshot %.80q is no longer on its node", id)
	}
	return r.Snapshot, engine.Image{ID: r.ImageID, User: r.User, Workdir: r.Workdir}, nil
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

// Delete makes a snapshot unusable at once. Sweep removes its image when nothing uses the image any more.
func (s *Store) Delete(id string) error {
	r := s.get(id)
	if !r.live() {
		return nil
	}
	r.ExpiresAt = time.Time{}
	return s.save(r)
}

// PodRemoved wakes Sweep, since the pod may have been the last user of a deleted snapshot's image.
func (s *Store) PodRemoved() { s.wake.Send() }

// Sweep removes expired and deleted snapshots, until ctx ends.
func (s *Store) Sweep(ctx context.Context) {
	for pause := time.Duration(0); s.wake.Sleep(ctx, pause); {
		pause = sweepInterval
		s.making <- struct{}{}
		// Go newest first, because a parent cannot be removed before the snapshots that build on it.
		for _, r := range slices.Backward(s.all()) {
			if r.live() {
				pause = min(pause, time.Until(r.ExpiresAt))
			} else if err := s.remove(ctx, r); err != nil {
				s.logger.Debug("a snapshot's image is not removed yet", "snapshot_id", r.SnapshotID, "error", err)
			}
		}
		<-s.making
	}
}

func (s *Store) remove(ctx context.Context, r record) error {
	id := r.SnapshotID
	// For a parent, the engine would only remove the tag. The layer would stay on disk, but no longer count
	// toward the size limit.
	if slices.ContainsFunc(s.all(), func(other record) bool { return other.Parent == id }) {
		return errors.New("another snapshot lies on it")
	}
	ctx, cancel := context.WithTimeout(ctx, removalTimeout)
	defer cancel()
	// The engine may finish a commit after its caller has died, so a missing image may still appear.
	mayAppear := r.ImageID == "" && time.Since(r.CreatedAt) < 4*operations.SnapshotTimeout
	if err := s.engine.RemoveImage(ctx, imageName(id)); err != nil && (mayAppear || !errors.Is(err, engine.ErrNotFound)) {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, id)
	return os.Remove(s.path(id))
}
