package snapshots

import (
	"context"
	"fmt"
	"os"
	"slices"
)

// RemoveAll removes every snapshot, live or not, for a node that has no pod left. Each record outlasts its image,
// so it can be repeated after an interruption.
func (s *Store) RemoveAll(ctx context.Context) error {
	// Go newest first, because a parent cannot be removed before the snapshots that build on it.
	for _, r := range slices.Backward(s.all()) {
		err := s.removeImages(ctx, r)
		if err == nil {
			err = os.Remove(s.path(r.SnapshotID))
		}
		if err != nil {
			return fmt.Errorf("snapshot %s: %w", r.SnapshotID, err)
		}
	}
	return nil
}

func (s *Store) removeImages(ctx context.Context, r record) error {
	err := s.removeImage(ctx, imageName(r.SnapshotID))
	if err == nil && r.ImageID != "" { // the image may have lost its name
		err = s.removeImage(ctx, r.ImageID)
	}
	return err
}
