package store

import (
	"context"
	"errors"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
)

// OrderRetirement drains a node and stores the order for its next heartbeat. Without force it returns ErrConflict
// if the node has a sandbox. The check and the drain are one statement, so no create comes between them.
func (s *Store) OrderRetirement(ctx context.Context, id string, order nodeapi.RetireOrder, force bool) error {
	return s.change(ctx, func(t tx) error {
		err := t.must(ErrConflict, `UPDATE nodes SET draining = TRUE, retire_order = $1 WHERE id = $2 AND (used = 0 OR $3)`,
			toJSON(order), id, force)
		if err != nil {
			return err
		}
		return t.exec(`DELETE FROM retirements WHERE node_id = $1`, id)
	})
}

// EndRetirement stores how a retirement ended. Unless it failed, the node is deleted too. Otherwise it counts as
// stopped, since a node that has begun to retire sends no heartbeat.
func (s *Store) EndRetirement(ctx context.Context, id string, outcome nodeapi.RetireOutcome) error {
	return s.change(ctx, func(t tx) error {
		err := errors.Join(
			t.exec(`UPDATE nodes SET stopped = TRUE WHERE id = $1`, id),
			t.exec(`INSERT INTO retirements VALUES ($1, $2) ON CONFLICT (node_id) DO UPDATE SET outcome = $2`,
				id, toJSON(outcome)),
		)
		if err != nil || outcome.Error != "" {
			return err
		}
		return t.deleteNode(id)
	})
}

// RetireOutcome returns what EndRetirement stored, or ErrNotFound.
func (s *Store) RetireOutcome(ctx context.Context, id string) (nodeapi.RetireOutcome, error) {
	columns := func(outcome *nodeapi.RetireOutcome) []any { return []any{jsonColumn{outcome}} }
	return get(ctx, s, columns, `SELECT outcome FROM retirements WHERE node_id = $1`, Text(id, 1024))
}
