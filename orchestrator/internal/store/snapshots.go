package store

import (
	"context"

	"github.com/cynode-dev/cynode/specs"
)

const (
	snapshotFields  = `id, node_id, sandbox_id, task_id, image, size_bytes, created_at, expires_at`
	selectSnapshots = `SELECT ` + snapshotFields + ` FROM snapshots`
)

func snapshotColumns(s *specs.Snapshot) []any {
	return []any{&s.SnapshotID, &s.NodeID, &s.SandboxID, &s.TaskID, &s.Image, &s.SizeBytes, timeColumn{&s.CreatedAt}, timeColumn{&s.ExpiresAt}}
}

// withinQuota runs the query count, with key and the current time as parameters, and returns ErrQuota if the
// result has reached quota. It locks the owner's row first, so that concurrent checks run one at a time.
func (t tx) withinQuota(owner string, quota int, count, key string) error {
	if err := t.exec(`UPDATE owners SET used = used WHERE id = $1`, owner); err != nil {
		return err
	}
	held, err := first(collect(t, single[int], count, key, now()))
	if err == nil && held >= quota {
		return ErrQuota
	}
	return err
}

// ReserveSnapshot takes a place in an owner's quota for a snapshot that is yet to be made,
// or returns ErrQuota.
func (s *Store) ReserveSnapshot(ctx context.Context, owner string, r specs.Snapshot, quota int) error {
	return s.change(ctx, func(t tx) error {
		if err := t.withinQuota(owner, quota, `SELECT COUNT(*) FROM snapshots WHERE owner = $1 AND expires_at > $2`, owner); err != nil {
			return err
		}
		return t.exec(`INSERT INTO snapshots (id, owner, node_id, sandbox_id, task_id, image, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
			r.SnapshotID, owner, r.NodeID, r.SandboxID, r.TaskID, r.Image, millis(r.CreatedAt), millis(r.ExpiresAt))
	})
}

// CompleteSnapshot makes a reserved snapshot usable.
func (s *Store) CompleteSnapshot(ctx context.Context, r specs.Snapshot) error {
	return s.changeOne(ctx, `UPDATE snapshots SET ready = TRUE, size_bytes = $1, expires_at = $2 WHERE id = $3`, r.SizeBytes, millis(r.ExpiresAt), r.SnapshotID)
}

func usableSnapshots(owner string) *filter {
	f := &filter{conditions: []string{"ready"}}
	f.add("owner = " + f.param(owner))
	f.add("expires_at > " + f.param(now()))
	return f
}

// Snapshot finds a usable snapshot of an owner's.
func (s *Store) Snapshot(ctx context.Context, owner, id string) (specs.Snapshot, error) {
	f := usableSnapshots(owner)
	f.add("id = " + f.param(Text(id, 1024)))
	query := selectSnapshots + f.page("id", 1)
	return get(ctx, s, snapshotColumns, query, f.args...)
}

// Snapshots lists an owner's usable snapshots.
func (s *Store) Snapshots(ctx context.Context, owner string, by specs.ListSnapshotsRequest, limit int) ([]specs.Snapshot, error) {
	f := usableSnapshots(owner)
	f.addIfSet("sandbox_id =", by.SandboxID)
	f.addIfSet("id >", by.Cursor)
	query := selectSnapshots + f.page("id", limit)
	return list(ctx, s, snapshotColumns, query, f.args...)
}

// SnapshotsOn lists the ids of the snapshots that a node should hold or is making.
func (s *Store) SnapshotsOn(ctx context.Context, nodeID string) ([]string, error) {
	return list(ctx, s, single[string], `SELECT id FROM snapshots WHERE node_id = $1`, nodeID)
}

// DeleteSnapshot forgets a snapshot, if it is known.
func (s *Store) DeleteSnapshot(ctx context.Context, id string) error {
	return s.change(ctx, func(t tx) error { return t.exec(`DELETE FROM snapshots WHERE id = $1`, id) })
}
