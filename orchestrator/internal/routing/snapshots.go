package routing

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Snapshot saves a sandbox's files. It runs to its end, so that a client that timed out
// finds the snapshot in its list.
func (r *Router) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	id := ids.New("snap")
	in := intent{tool: operations.Snapshot.Tool, sandboxID: req.SandboxID, detail: id}
	return serve(ctx, r, in, func(t *target) (specs.Snapshot, error) {
		now, quota := time.Now().UTC().Truncate(time.Millisecond), auth.Caller.From(ctx).MaxSnapshots
		snapshot := specs.Snapshot{
			SnapshotID: id,
			SandboxID:  t.SandboxID,
			TaskID:     t.TaskID,
			NodeID:     t.NodeID,
			Image:      t.Image,
			CreatedAt:  now,
			ExpiresAt:  now.Add(2 * operations.SnapshotTimeout),
		}
		if err := r.Store.ReserveSnapshot(ctx, t.Owner, snapshot, quota); errors.Is(err, store.ErrQuota) {
			return snapshot, specs.Errorf(specs.CodeResourceLimit, "this token has %d snapshots, which is its quota (max_snapshots)", quota)
		} else if err != nil {
			return snapshot, auth.Unavailable(err)
		}
		work, done := r.detached(callctx.Assigned.With(ctx, callctx.Assignment{SnapshotID: id}))
		defer done()
		made, err := t.node(operations.SnapshotTimeout).Snapshot(work, req)
		if err != nil {
			return snapshot, errors.Join(err, r.Store.DeleteSnapshot(work, id))
		}
		snapshot.SizeBytes, snapshot.ExpiresAt = made.SizeBytes, made.ExpiresAt.Truncate(time.Millisecond)
		if err := r.Store.CompleteSnapshot(work, snapshot); err != nil {
			return snapshot, auth.Unavailable(err)
		}
		return snapshot, nil
	})
}

func (r *Router) ownSnapshot(ctx context.Context, id string) (specs.Snapshot, error) {
	found, err := r.Store.Snapshot(ctx, auth.Caller.From(ctx).Owner, id)
	if errors.Is(err, store.ErrNotFound) {
		return found, specs.Errorf(specs.CodeNotFound, "you have no snapshot %.80q; it may have expired", id)
	} else if err != nil {
		return found, auth.Unavailable(err)
	}
	return found, nil
}

// ListSnapshots pages through the caller's snapshots.
func (r *Router) ListSnapshots(ctx context.Context, req specs.ListSnapshotsRequest) (specs.SnapshotList, error) {
	return audit.Do(r.Audit.New(ctx, operations.ListSnapshots.Tool), func() (specs.SnapshotList, error) {
		found, next, err := adminapi.Paged(agentPage(ctx), func(s specs.Snapshot) string { return s.SnapshotID }, func(limit int) ([]specs.Snapshot, error) {
			return r.Store.Snapshots(ctx, auth.Caller.From(ctx).Owner, req, limit)
		})
		if err != nil {
			return specs.SnapshotList{}, auth.Unavailable(err)
		}
		return specs.SnapshotList{Snapshots: found, NextCursor: next}, nil
	})
}

// DeleteSnapshot ends one of the caller's snapshots.
func (r *Router) DeleteSnapshot(ctx context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	found, err := r.ownSnapshot(ctx, req.SnapshotID)
	if err != nil {
		record := r.Audit.New(ctx, operations.DeleteSnapshot.Tool)
		record.Detail = req.SnapshotID
		return req, record.Refuse(err)
	}
	return req, r.EndSnapshot(ctx, found)
}

// EndSnapshot deletes any owner's snapshot, and audits that. The record decides: a node that misses the call
// learns of it at its next inventory.
func (r *Router) EndSnapshot(ctx context.Context, snapshot specs.Snapshot) error {
	record := r.Audit.New(ctx, operations.DeleteSnapshot.Tool)
	record.Detail, record.TaskID, record.NodeID = snapshot.SnapshotID, snapshot.TaskID, snapshot.NodeID
	_, err := audit.Do(record, func() (specs.SnapshotName, error) {
		name := specs.SnapshotName{SnapshotID: snapshot.SnapshotID}
		if err := r.Store.DeleteSnapshot(ctx, name.SnapshotID); err != nil {
			return name, auth.Unavailable(err)
		}
		if node, err := r.Store.Standing(ctx, snapshot.NodeID); err == nil && node.Online {
			ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
			defer cancel()
			_, _ = r.Links.To(node.Route).Tools().DeleteSnapshot(ctx, name)
		}
		return name, nil
	})
	return err
}
