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
	"golang.org/x/sys/unix"
)

const sqliteReaders = 4

// sqlitePragmas keep temporary data in memory, because the temporary folder's disk may be full.
const sqlitePragmas = "_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
	"&_pragma=temp_store(MEMORY)"

// sqlite has several read connections and one write connection. Writers queue on a mutex, not on SQLite's file lock.
type sqlite struct {
	pool    *sql.DB
	reading *prepared
	writer  *sql.Conn
	writing *prepared
	turn    sync.Mutex
}

// sqliteOptions varies how a database file is opened.
type sqliteOptions struct {
	// schema is the version to migrate to, or 0 to leave the schema as it is.
	schema int64
	// exclusive keeps other processes out, and so needs no shared-memory file.
	exclusive bool
}

// OpenSQLite opens or creates a database file, and migrates it.
func OpenSQLite(ctx context.Context, path string, logger *slog.Logger) (*Store, error) {
	db, err := openSQLite(ctx, path, sqliteOptions{schema: latestSchema})
	if err != nil {
		return nil, err
	}
	return newStore(db, logger), nil
}

func openSQLite(ctx context.Context, path string, options sqliteOptions) (*sqlite, error) {
	// Create the file as private, since it holds keys. SQLite gives its WAL and shared-memory files the same mode.
	// An existing file is not opened, because closing it would drop the locks that this process has on it.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_RDWR, 0o600); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	if err := unix.Access(path, unix.R_OK|unix.W_OK); err != nil { // SQLite would not say why
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	address := url.URL{Scheme: "file", OmitHost: true, Path: path, RawQuery: sqlitePragmas}
	if options.exclusive {
		address.RawQuery += "&vfs=unix-excl"
	}
	pool, err := sql.Open("sqlite", address.String())
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(sqliteReaders + 1)
	pool.SetMaxIdleConns(sqliteReaders + 1)
	db := &sqlite{pool: pool, reading: &prepared{on: pool}}
	if options.schema != 0 {
		err = migrate(ctx, goose.DialectSQLite3, pool, options.schema)
	}
	if err == nil {
		db.writer, err = pool.Conn(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), pool.Close())
	}
	db.writing = &prepared{on: db.writer}
	return db, nil
}

func (db *sqlite) reader() session { return db.reading }

func (db *sqlite) snapshot(ctx context.Context) (*sql.Tx, error) { return db.pool.BeginTx(ctx, nil) }

func (db *sqlite) transact(ctx context.Context, change func(session) error) error {
	db.turn.Lock()
	defer db.turn.Unlock()
	return db.transactInTurn(ctx, change)
}

func (db *sqlite) transactInTurn(ctx context.Context, change func(session) error) error {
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
	return db.transact(ctx, runAll(ctx, statements))
}

func runAll(ctx context.Context, statements []statement) func(session) error {
	return func(s session) error {
		for _, one := range statements {
			if err := (tx{ctx, s}).exec(one.query, one.args...); err != nil {
				return err
			}
		}
		return nil
	}
}

func (db *sqlite) close() error {
	db.writing.close()
	db.reading.close()
	return errors.Join(db.writer.Close(), db.pool.Close())
}
