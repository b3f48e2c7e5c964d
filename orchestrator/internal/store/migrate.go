package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"math"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

// latestSchema stands for the newest version of the schema that this release knows.
const latestSchema = math.MaxInt64

//go:embed migrations/*.sql
var migrations embed.FS

func newMigrator(dialect goose.Dialect, db *sql.DB, options ...goose.ProviderOption) (*goose.Provider, error) {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(dialect, db, files, options...)
}

// migrate brings a database up to a version of the schema.
func migrate(ctx context.Context, dialect goose.Dialect, db *sql.DB, version int64, options ...goose.ProviderOption) error {
	migrator, err := newMigrator(dialect, db, options...)
	if err != nil {
		return err
	}
	if _, err := migrator.UpTo(ctx, version); err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	current, known, err := migrator.GetVersions(ctx)
	if version != latestSchema {
		current = version
	}
	if err == nil && current > known {
		err = fmt.Errorf("the database has schema %d, from a newer release; this one knows %d", current, known)
	}
	return err
}

// migrate runs all pending migrations in one transaction, under a lock that ends with it. A lock that belongs to a
// session would not do, because a pooler may give each transaction another session.
func (db *postgres) migrate(ctx context.Context) error {
	// This makes goose's own table, which happens before the lock is taken and so needs goose's transaction.
	migrator, err := newMigrator(goose.DialectPostgres, db.pool)
	if err != nil {
		return err
	}
	if _, err := migrator.HasPending(ctx); err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	locker := migrationLock{idleTimeout: db.connector.idleTimeout, interrupted: ctx.Err}
	noTransactionsOfItsOwn := goose.WithIsolateDDL(true)
	return migrate(ctx, goose.DialectPostgres, db.pool, latestSchema, goose.WithSessionLocker(locker), noTransactionsOfItsOwn)
}

// migrationLock opens and ends the transaction in which goose migrates.
type migrationLock struct {
	idleTimeout string
	interrupted func() error
}

// SessionLock uses goose's lock id, so it also keeps out replicas of the first release.
func (l migrationLock) SessionLock(ctx context.Context, conn *sql.Conn) error {
	t := tx{ctx, conn}
	// After the wait for the lock, the transaction must see what the lock's last holder did.
	err := t.exec(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '5min'`)
	if err == nil {
		err = t.exec(limitIdling, l.idleTimeout)
	}
	if err == nil {
		err = t.exec(`SELECT pg_advisory_xact_lock($1)`, lock.DefaultLockID)
	}
	if err != nil {
		_ = t.exec(`ROLLBACK`) // the connection may be what failed
	}
	return err
}

// SessionUnlock commits. If a statement has failed, PostgreSQL rolls back instead.
func (l migrationLock) SessionUnlock(ctx context.Context, conn *sql.Conn) error {
	ctx, cancel := bounded(ctx)
	defer cancel()
	if l.interrupted() != nil {
		return tx{ctx, conn}.exec(`ROLLBACK`)
	}
	return tx{ctx, conn}.exec(`COMMIT`)
}
