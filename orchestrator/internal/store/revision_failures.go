package store

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

const maxFailureBytes = 4096

// MarkFailed notes that a node could not apply a revision. A version that no revision has is ignored.
func (s *Store) MarkFailed(version, nodeID string, status specs.AckStatus, message string) error {
	return s.journal.commit(statement{
		`INSERT INTO revision_failures SELECT version, $1, $2, $3 FROM revisions WHERE version = $4
		ON CONFLICT (version, node_id) DO UPDATE SET status = $2, message = $3`,
		[]any{nodeID, Text(string(status), 64), Text(message, maxFailureBytes), Text(version, 64)},
	})
}

// UnmarkFailed takes MarkFailed back, for a node that has applied the revision after all.
func (s *Store) UnmarkFailed(version, nodeID string) error {
	return s.journal.commit(statement{
		`DELETE FROM revision_failures WHERE version = $1 AND node_id = $2`, []any{Text(version, 64), nodeID},
	})
}

// AddFailures fills in the Failure of each revision that has one. The revisions must be newest first.
func (s *Store) AddFailures(ctx context.Context, revisions []adminapi.Revision) error {
	if len(revisions) == 0 {
		return nil
	}
	columns := func(r *adminapi.Revision) []any {
		return []any{&r.ConfigVersion, &r.Failure.Nodes, &r.Failure.NodeID, &r.Failure.Status, &r.Failure.Message}
	}
	failed, err := list(ctx, s, columns, `SELECT f.version, g.nodes, f.node_id, f.status, f.message
		FROM (SELECT version, COUNT(*) AS nodes, MIN(node_id) AS node_id FROM revision_failures
			WHERE version >= $1 AND version <= $2 GROUP BY version) AS g
		JOIN revision_failures f ON f.version = g.version AND f.node_id = g.node_id`,
		revisions[len(revisions)-1].ConfigVersion, revisions[0].ConfigVersion)
	byVersion := map[string]adminapi.Failure{}
	for _, revision := range failed {
		byVersion[revision.ConfigVersion] = revision.Failure
	}
	for i := range revisions {
		revisions[i].Failure = byVersion[revisions[i].ConfigVersion]
	}
	return err
}
