package snapshots

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
)

const (
	sweepInterval  = time.Minute
	removalTimeout = 2 * time.Minute
	// lateImageWait is how long after a commit began the engine may still finish it, though its caller has gone.
	lateImageWait = 4 * operations.SnapshotTimeout
)

// PodRemoved wakes Sweep, since the pod may have been the last user of a deleted snapshot's image.
func (s *Store) PodRemoved() { s.wake.Send() }

// Sweep rescues the snapshots of the first release, and then removes expired and deleted ones until ctx ends.
func (s *Store) Sweep(ctx context.Context) {
	for _, r := range slices.Backward(s.all()) {
		if !r.live() || r.Layers > 0 {
			continue
		}
		if err := s.rescue(ctx, r); err != nil && ctx.Err() == nil {
			s.logger.Warn("a snapshot may be unable to start", "snapshot_id", r.SnapshotID, "error", err)
		}
	}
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

// rescue flattens a snapshot if it is too deep to start. It has already succeeded, so max_total_mb cannot refuse it.
func (s *Store) rescue(ctx context.Context, r record) error {
	s.making <- struct{}{}
	defer func() { <-s.making }()
	ctx, cancel := context.WithTimeout(ctx, operations.SnapshotTimeout)
	defer cancel()
	image, err := s.engine.RescueImage(ctx, imageName(r.SnapshotID))
	if err == nil && image.ID != r.ImageID {
		err = s.removeImage(ctx, r.ImageID)
	}
	if err != nil {
		return err
	}
	s.revising.Lock()
	defer s.revising.Unlock()
	r = s.get(r.SnapshotID) // it may have been deleted meanwhile
	r.ImageID, r.Layers = image.ID, image.Layers
	if image.Flattened {
		r.Parent, r.SizeBytes = "", image.AddedBytes
		s.logger.Info("flattened a snapshot that was too deep to start", "snapshot_id", r.SnapshotID)
	}
	s.remember(r) // the old image is gone, even if the disk is full
	return s.save(r)
}

func (s *Store) remove(ctx context.Context, r record) error {
	id := r.SnapshotID
	if r.unreadable != nil {
		return r.unreadable
	}
	// For a parent, the engine would only remove the tag. The layer would stay on disk, but no longer count
	// toward the size limit.
	if slices.ContainsFunc(s.all(), func(other record) bool { return other.Parent == id }) {
		return errors.New("another snapshot lies on it")
	}
	if err := s.removeImages(ctx, r); err != nil {
		return err
	}
	if r.ImageID == "" && time.Since(r.CreatedAt) < lateImageWait {
		return errors.New("its image may yet appear")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, id)
	return os.Remove(s.path(id))
}
