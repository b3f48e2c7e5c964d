package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// rowsPerInsert keeps the widest table within both dialects' limits on parameters.
const rowsPerInsert = 200

// originTable is in backups only.
const originTable = "backup_origin"

// ErrInUse means that a database belongs to a fleet already.
var ErrInUse = errors.New("the database is not empty")

// HasFleet reports whether an orchestrator has ever run on the database.
func (s *Store) HasFleet(ctx context.Context) (bool, error) {
	keys, err := get(ctx, s, single[int], `SELECT COUNT(*) FROM secrets`)
	return keys > 0, err
}

// ReadSQLite opens a database file to back it up. Unlike OpenSQLite it does not migrate, because an older release
// may be running on the database, or may be needed again.
func ReadSQLite(ctx context.Context, path string) (*Store, error) {
	db, err := openSQLite(ctx, path, sqliteOptions{})
	if err != nil {
		return nil, err
	}
	return newStore(db, slog.New(slog.DiscardHandler)), nil
}

// ReadPostgres is ReadSQLite for PostgreSQL. The server may be a standby.
func ReadPostgres(ctx context.Context, url string) (*Store, error) {
	db, err := connectPostgres(ctx, url, false)
	if err != nil {
		return nil, err
	}
	return newStore(db, slog.New(slog.DiscardHandler)), nil
}

// SaveAs copies the store into a new SQLite file with the same version of the schema. stateDir is noted in the
// file, for Origin.
func (s *Store) SaveAs(ctx context.Context, path, stateDir string) error {
	schema, err := get(ctx, s, single[int64], `SELECT MAX(version_id) FROM `+goose.DefaultTablename)
	if err != nil {
		return err
	}
	db, err := openSQLite(ctx, path, sqliteOptions{schema: schema})
	if err != nil {
		return err
	}
	backup := newStore(db, s.journal.logger)
	if err = s.CopyTo(ctx, backup); err == nil {
		err = backup.journal.commit(
			statement{query: `CREATE TABLE ` + originTable + ` (state_dir TEXT NOT NULL, at BIGINT NOT NULL)`},
			statement{`INSERT INTO ` + originTable + ` VALUES ($1, $2)`, []any{stateDir, now()}},
		)
	}
	return errors.Join(err, backup.Close())
}

// Origin says where and when a backup was made.
type Origin struct {
	StateDir string
	At       time.Time
}

// Origin reads what SaveAs noted. A backup of the first release has no such note, so its time is that of LastUsed.
func (s *Store) Origin(ctx context.Context) (origin Origin, err error) {
	noted, err := get(ctx, s, single[int], `SELECT COUNT(*) FROM sqlite_master WHERE name = $1`, originTable)
	if err == nil && noted == 0 {
		origin.At, err = s.LastUsed(ctx)
	}
	if err != nil || noted == 0 {
		return origin, err
	}
	columns := func(o *Origin) []any { return []any{&o.StateDir, timeColumn{&o.At}} }
	return get(ctx, s, columns, `SELECT state_dir, at FROM `+originTable)
}

// LastUsed returns the time of the latest call, heartbeat or new key.
func (s *Store) LastUsed(ctx context.Context) (time.Time, error) {
	return get(ctx, s, func(t *time.Time) []any { return []any{timeColumn{t}} }, `SELECT MAX(at) FROM (
		SELECT at FROM audit WHERE id = (SELECT MAX(id) FROM audit)
		UNION ALL SELECT MAX(last_seen_at) FROM nodes
		UNION ALL SELECT MAX(created_at) FROM signing_keys) AS times`)
}

// schemaTables lists a SQLite store's tables in the order in which the migrations made them. The list is never taken
// from PostgreSQL, where another program's tables may lie beside ours.
func (s *Store) schemaTables(ctx context.Context) ([]string, error) {
	return list(ctx, s, single[string], `SELECT name FROM sqlite_master
		WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name NOT IN ($1, $2, $3) ORDER BY rowid`,
		goose.DefaultTablename, reserveTable, originTable)
}

// CopyTo copies a consistent snapshot of every table into an empty store, in one transaction. One of the two must
// be a SQLite store.
func (s *Store) CopyTo(ctx context.Context, target *Store) error {
	if used, err := target.HasFleet(ctx); used || err != nil {
		return cmp.Or(err, ErrInUse)
	}
	file := target
	if _, isServer := target.db.(*postgres); isServer {
		file = s
	}
	tables, err := file.schemaTables(ctx)
	if err != nil {
		return err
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
	var names []string
	for _, column := range columns {
		names = append(names, `"`+column.Name()+`"`)
	}
	insert := `INSERT INTO ` + table + ` (` + strings.Join(names, ", ") + `) VALUES `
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
		if err := into.exec(insert+strings.Join(tuples, ", "), f.args...); err != nil {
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
