package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// rowsPerInsert keeps the widest table within both dialects' limits on parameters.
const rowsPerInsert = 200

// tables lists every table that CopyTo copies. A test checks the list against the schema.
var tables = []string{
	"secrets", "signing_keys", "revoked_tokens", "tokens", "owners", "nodes", "node_traits", "leases", "sandboxes",
	"commands", "audit", "revisions", "heads", "cancellations", "snapshots", "previews", "waiters", "queue_replicas",
}

// ErrInUse means that a database belongs to a fleet already.
var ErrInUse = errors.New("the database is not empty")

// HasFleet reports whether an orchestrator has ever run on the database.
func (s *Store) HasFleet(ctx context.Context) (bool, error) {
	keys, err := get(ctx, s, single[int], `SELECT COUNT(*) FROM secrets`)
	return keys > 0, err
}

// CopyTo copies a consistent snapshot of every table into an empty store of either dialect, in one transaction.
func (s *Store) CopyTo(ctx context.Context, target *Store) error {
	if used, err := target.HasFleet(ctx); used || err != nil {
		return cmp.Or(err, ErrInUse)
	}
	source, err := s.db.snapshot(ctx)
	if err != nil {
		return err
	}
	defer source.Rollback() //nolint:errcheck // it only read
	return target.db.transact(ctx, func(into session) error {
		for _, table := range tables {
			if err := copyTable(tx{ctx, source}, tx{ctx, into}, table); err != nil {
				return fmt.Errorf("copy %s: %w", table, err)
			}
		}
		return nil
	})
}

func copyTable(from, into tx, table string) error {
	rows, err := from.QueryContext(from.ctx, `SELECT * FROM `+table)
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	if err := errors.Join(err, into.exec(`DELETE FROM `+table)); err != nil {
		return err
	}
	for {
		var f filter
		var tuples []string
		for len(tuples) < rowsPerInsert && rows.Next() {
			values, err := scanAny(rows, columns)
			if err != nil {
				return err
			}
			var places []string
			for _, value := range values {
				places = append(places, f.param(value))
			}
			tuples = append(tuples, "("+strings.Join(places, ", ")+")")
		}
		if len(tuples) == 0 {
			return rows.Err()
		}
		if err := into.exec(`INSERT INTO `+table+` VALUES `+strings.Join(tuples, ", "), f.args...); err != nil {
			return err
		}
	}
}

// scanAny gives a row's values in forms that both dialects take.
func scanAny(rows *sql.Rows, columns []*sql.ColumnType) ([]any, error) {
	values, targets := make([]any, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	err := rows.Scan(targets...)
	for i, column := range columns {
		if number, ok := values[i].(int64); ok && column.DatabaseTypeName() == "BOOLEAN" {
			values[i] = number != 0
		}
	}
	return values, err
}

// MarkRestored advances a backup's configuration version and lease generations past any that nodes have seen
// since it was made, because nodes refuse older ones. It also marks every node as seen just now.
func (s *Store) MarkRestored(ctx context.Context) error {
	current, err := s.CurrentRevisions(ctx)
	if err == nil {
		err = s.change(ctx, func(t tx) error {
			return errors.Join(t.exec(`UPDATE leases SET generation = $1`, now()), t.exec(`UPDATE nodes SET last_seen_at = $1`, now()))
		})
	}
	if err != nil {
		return err
	}
	var fleet adminapi.Revision
	if i := slices.IndexFunc(current, func(r adminapi.Revision) bool { return r.Target == adminapi.Target{} }); i >= 0 {
		fleet = current[i]
	}
	_, err = s.AddRevision(ctx, adminapi.Revision{Author: "restore", Settings: fleet.Settings, RollbackOf: fleet.ConfigVersion}, fleet.ConfigVersion)
	return err
}
