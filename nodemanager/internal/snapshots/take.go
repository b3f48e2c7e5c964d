package snapshots

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const maxSnapshots = 1000

// Order asks for a snapshot.
type Order struct {
	ID, Pod, Parent string
	Source          specs.Sandbox
	Origin          Origin
	TTL             time.Duration
	MaxTotalMB      int
	// TryStart says why no sandbox can start from the new image, or is nil.
	TryStart func(context.Context, engine.Image) error
}

// Made returns the snapshot that an earlier order with this id made, if it is live.
func (s *Store) Made(id string) (specs.Snapshot, bool) {
	r := s.get(id)
	return r.Snapshot, r.live()
}

// Take makes a snapshot. Repeating an order with the same ID returns the same snapshot.
func (s *Store) Take(order Order) (specs.Snapshot, error) {
	snapshot, err := s.takeInTurn(order)
	if err != nil && s.life.Err() != nil {
		err = specs.Errorf(specs.CodeNodeUnavailable, "the node is stopping")
	}
	return snapshot, err
}

func (s *Store) takeInTurn(order Order) (specs.Snapshot, error) {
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
	known := s.get(order.ID)
	if known.live() {
		return known.Snapshot, nil
	}
	if known.ImageID != "" || known.unreadable != nil {
		return specs.Snapshot{}, gone(order.ID)
	}
	snapshot, err := s.make(ctx, order, known.SnapshotID != "")
	if specs.CodeOf(err) == specs.CodeInternal {
		err = specs.Errorf(specs.CodeRuntimeUnavailable, "the snapshot could not be made: %.1000v", err)
	}
	return snapshot, err
}

func (s *Store) make(ctx context.Context, order Order, triedBefore bool) (_ specs.Snapshot, err error) {
	if triedBefore {
		if err := s.removeImage(ctx, imageName(order.ID)); err != nil {
			return specs.Snapshot{}, err
		}
	} else if held := len(s.all()); held >= maxSnapshots {
		return specs.Snapshot{}, specs.Errorf(specs.CodeResourceLimit,
			"the node holds %d snapshots, which is the limit", held)
	}
	r := record{Version: recordVersion, Origin: order.Origin, Snapshot: specs.Snapshot{
		SnapshotID: order.ID,
		SandboxID:  order.Source.SandboxID,
		TaskID:     order.Source.TaskID,
		NodeID:     order.Source.NodeID,
		Image:      order.Source.Image,
		CreatedAt:  time.Now().UTC(),
	}}
	if err := s.save(r); err != nil {
		return specs.Snapshot{}, err
	}
	// The record of a failure is kept only while the engine may still be writing.
	failed, writing := r, false
	defer func() {
		if err != nil && !writing && !triedBefore {
			failed.CreatedAt = time.Time{}
			s.remember(failed)
		}
	}()
	image, err := s.engine.CommitSandbox(ctx, order.Pod, imageName(order.ID), func(size int64) error {
		refusal := s.admit(size, order.MaxTotalMB)
		r.SizeBytes, writing = size, refusal == nil
		return refusal
	})
	if err != nil {
		return specs.Snapshot{}, err
	}
	writing = false
	// The sandbox was running, so it may have grown since it was measured.
	r.SizeBytes = max(r.SizeBytes, image.AddedBytes)
	if err := s.admit(r.SizeBytes, order.MaxTotalMB); err != nil {
		return specs.Snapshot{}, err
	}
	r.ImageID, r.User, r.Workdir, r.Layers = image.ID, image.User, image.Workdir, image.Layers
	if err := order.TryStart(ctx, r.image()); err != nil {
		return specs.Snapshot{}, err
	}
	if !image.Flattened {
		r.Parent = order.Parent
	}
	r.ExpiresAt = time.Now().Add(order.TTL).UTC()
	return r.Snapshot, s.save(r)
}

func (s *Store) admit(size int64, maxTotalMB int) error {
	total := size
	for _, r := range s.all() {
		if r.ImageID != "" {
			total += r.SizeBytes
		}
	}
	if total > int64(maxTotalMB)<<20 {
		return specs.Errorf(specs.CodeResourceLimit, "the snapshot has %d bytes, and would take the node's beyond "+
			"%d MiB (sandbox.snapshots.max_total_mb in node.yaml)", size, maxTotalMB)
	}
	return nil
}

// removeImage succeeds if the image is absent.
func (s *Store) removeImage(ctx context.Context, ref string) error {
	ctx, cancel := context.WithTimeout(ctx, removalTimeout)
	defer cancel()
	if err := s.engine.RemoveImage(ctx, ref); !errors.Is(err, engine.ErrNotFound) {
		return err
	}
	return nil
}
