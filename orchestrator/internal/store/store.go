// Package store keeps the orchestrator's state in SQLite or PostgreSQL. Every statement
// is written once; only opening, transactions and batches differ between the two.
package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
)

var (
	// ErrNotFound means that no row matched.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that a row was not as a change required.
	ErrConflict = errors.New("conflict")
)

// queryTimeout bounds any one use of the database.
const queryTimeout = 15 * time.Second

// session runs statements, on their own or in a transaction.
type session interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

type statement struct {
	query string
	args  []any
}

// database is what differs between the dialects.
type database interface {
	reader() session
	// snapshot begins a transaction that reads a consistent view and blocks no writer.
	snapshot(ctx context.Context) (*sql.Tx, error)
	// transact runs change in a transaction and commits it durably. It may run change more than once.
	transact(ctx context.Context, change func(session) error) error
	// batch commits statements together, in as few round trips as it can.
	batch(ctx context.Context, statements []statement) error
	close() error
}

// Store is safe for concurrent use, and on PostgreSQL for use by several processes.
type Store struct {
	db      database
	journal *journal
	seen    seenNodes
	// reserve is nil unless the store keeps one.
	reserve *reserve
}

func newStore(db database, logger *slog.Logger) *Store {
	return &Store{db: db, journal: newJournal(db, logger)}
}

// Close writes what is pending and closes the database.
func (s *Store) Close() error {
	s.journal.close()
	return s.db.close()
}

// Ping reports whether the database answers.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.Heads(ctx)
	return err
}

// bounded replaces ctx's cancellation with queryTimeout. Cancelling a statement halfway would close its
// connection, and leave it unknown whether a commit happened.
func bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
}

// change runs a transaction.
func (s *Store) change(ctx context.Context, change func(tx) error) error {
	ctx, cancel := bounded(ctx)
	defer cancel()
	return s.db.transact(ctx, func(inner session) error { return change(tx{ctx, inner}) })
}

// changeOne runs one statement, which must change a row.
func (s *Store) changeOne(ctx context.Context, query string, args ...any) error {
	return s.change(ctx, func(t tx) error { return t.must(ErrNotFound, query, args...) })
}

// tx is a session with its context.
type tx struct {
	ctx context.Context
	session
}

func (t tx) exec(query string, args ...any) error {
	_, err := t.ExecContext(t.ctx, query, args...)
	return failed(err)
}

// must runs a statement, and returns the error otherwise if no row changed.
func (t tx) must(otherwise error, query string, args ...any) error {
	result, err := t.ExecContext(t.ctx, query, args...)
	if err != nil {
		return failed(err)
	}
	if changed, err := result.RowsAffected(); err != nil || changed > 0 {
		return failed(err)
	}
	return otherwise
}

// collect scans every row of a query. columns lists where a row's values go.
func collect[T any](t tx, columns func(*T) []any, query string, args ...any) ([]T, error) {
	rows, err := t.QueryContext(t.ctx, query, args...)
	if err != nil {
		return nil, failed(err)
	}
	defer rows.Close()
	found := []T{}
	for rows.Next() {
		var row T
		if err := rows.Scan(columns(&row)...); err != nil {
			return nil, failed(err)
		}
		found = append(found, row)
	}
	return found, failed(rows.Err())
}

func first[T any](rows []T, err error) (row T, _ error) {
	if err != nil {
		return row, err
	}
	if len(rows) == 0 {
		return row, ErrNotFound
	}
	return rows[0], nil
}

func list[T any](ctx context.Context, s *Store, columns func(*T) []any, query string, args ...any) ([]T, error) {
	ctx, cancel := bounded(ctx)
	defer cancel()
	return collect(tx{ctx, s.db.reader()}, columns, query, args...)
}

func get[T any](ctx context.Context, s *Store, columns func(*T) []any, query string, args ...any) (T, error) {
	return first(list(ctx, s, columns, query, args...))
}

func single[T any](value *T) []any { return []any{value} }

// filter builds a WHERE clause. Conditions are constants; values go in as parameters.
type filter struct {
	conditions []string
	args       []any
}

// param adds a parameter and returns its placeholder.
func (f *filter) param(value any) string {
	f.args = append(f.args, value)
	return fmt.Sprintf("$%d", len(f.args))
}

func (f *filter) add(condition string) { f.conditions = append(f.conditions, condition) }

// addIfSet adds a comparison, such as "id <", unless value is empty.
func (f *filter) addIfSet(comparison, value string) {
	if value != "" {
		f.add(comparison + " " + f.param(Text(value, 1024)))
	}
}

// page returns the WHERE, ORDER BY and LIMIT clauses that end a query.
func (f *filter) page(order string, limit int) string {
	return f.where() + " ORDER BY " + order + " LIMIT " + f.param(limit)
}

func (f *filter) where() string {
	return " WHERE " + strings.Join(append(f.conditions, "TRUE"), " AND ")
}

// Text makes any text fit to be stored: valid UTF-8 with no NUL, of at most limit bytes.
func Text(text string, limit int) string {
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
	}
	return strings.ReplaceAll(strings.ToValidUTF8(text, "?"), "\x00", "?")
}

func millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func now() int64 { return time.Now().UnixMilli() }

// firstID returns a lower bound for the IDs with that prefix that were made at t or later.
func firstID(prefix string, t time.Time) string {
	var id ulid.ULID
	_ = id.SetTime(uint64(max(t.UnixMilli(), 0))) // fails only after the year 10889
	return prefix + "-" + strings.ToLower(id.String())
}

// timeColumn scans Unix milliseconds.
type timeColumn struct{ into *time.Time }

func (c timeColumn) Scan(value any) error {
	if ms, _ := value.(int64); ms != 0 {
		*c.into = time.UnixMilli(ms).UTC()
	}
	return nil
}

// jsonColumn scans JSON text.
type jsonColumn struct{ into any }

func (c jsonColumn) Scan(value any) error {
	text, _ := value.(string)
	return json.Unmarshal([]byte(text), c.into)
}

func toJSON(value any) string {
	encoded, _ := json.Marshal(value) // plain fields cannot fail
	return string(encoded)
}
