package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"sync"

	"github.com/pressly/goose/v3"
	_ "modernc.org/sqlite" // the driver
)

const (
	sqliteReaders = 4
	// maxPrepared bounds the statement cache, since filters can produce many different queries.
	maxPrepared = 512
)

// sqlite has several read connections and one write connection. Writers queue on a mutex, not on SQLite's file lock.
type sqlite struct {
	pool    *sql.DB
	reading *prepared
	writer  *sql.Conn
	writing *prepared
	turn    sync.Mutex
}

// OpenSQLite opens or creates a database file.
func OpenSQLite(ctx context.Context, path string, logger *slog.Logger) (*Store, error) {
	// Create the file as private, since it holds keys. SQLite gives its WAL and shared-memory files the same mode.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	_ = file.Close()
	address := url.URL{
		Scheme:   "file",
		OmitHost: true,
		Path:     path,
		RawQuery: "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)",
	}
	pool, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(sqliteReaders + 1)
	pool.SetMaxIdleConns(sqliteReaders + 1)
	db := &sqlite{pool: pool, reading: &prepared{on: pool}}
	if err = migrate(ctx, goose.DialectSQLite3, pool); err == nil {
		db.writer, err = pool.Conn(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), pool.Close())
	}
	db.writing = &prepared{on: db.writer}
	return newStore(db, logger), nil
}

func (db *sqlite) reader() session { return db.reading }

func (db *sqlite) snapshot(ctx context.Context) (*sql.Tx, error) { return db.pool.BeginTx(ctx, nil) }

func (db *sqlite) transact(ctx context.Context, change func(session) error) error {
	db.turn.Lock()
	defer db.turn.Unlock()
	t := tx{ctx, db.writing}
	err := t.exec("BEGIN IMMEDIATE")
	if err == nil {
		err = change(db.writing)
	}
	if err == nil {
		err = t.exec("COMMIT")
	}
	if err != nil {
		_ = t.exec("ROLLBACK") // SQLite may have rolled back by itself
	}
	return err
}

func (db *sqlite) batch(ctx context.Context, statements []statement) error {
	return db.transact(ctx, func(s session) error {
		for _, one := range statements {
			if _, err := s.ExecContext(ctx, one.query, one.args...); err != nil {
				return err
			}
		}
		return nil
	})
}

func (db *sqlite) close() error {
	db.writing.close()
	db.reading.close()
	return errors.Join(db.writer.Close(), db.pool.Close())
}

// prepared caches prepared statements. It ignores contexts, because watching a context costs a goroutine for
// each statement, and a local file does not hang.
type prepared struct {
	on interface {
		session
		PrepareContext(context.Context, string) (*sql.Stmt, error)
	}
	mu         sync.Mutex
	statements map[string]*sql.Stmt
}

// lookup returns nil for a statement that is to be run unprepared.
func (p *prepared) lookup(query string) *sql.Stmt {
	p.mu.Lock()
	defer p.mu.Unlock()
	known, ok := p.statements[query]
	if !ok && len(p.statements) < maxPrepared {
		if p.statements == nil {
			p.statements = map[string]*sql.Stmt{}
		}
		// If this fails, the query runs unprepared and reports the error then.
		known, _ = p.on.PrepareContext(context.Background(), query)
		p.statements[query] = known
	}
	return known
}

func (p *prepared) ExecContext(_ context.Context, query string, args ...any) (sql.Result, error) {
	if known := p.lookup(query); known != nil {
		return known.Exec(args...)
	}
	return p.on.ExecContext(context.Background(), query, args...)
}

func (p *prepared) QueryContext(_ context.Context, query string, args ...any) (*sql.Rows, error) {
	if known := p.lookup(query); known != nil {
		return known.Query(args...)
	}
	return p.on.QueryContext(context.Background(), query, args...)
}

func (p *prepared) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, known := range p.statements {
		if known != nil {
			_ = known.Close()
		}
	}
}
