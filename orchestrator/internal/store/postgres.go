package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
)

const (
	postgresConnections = 16
	deadlockDetected    = "40P01"
	deadlockRetries     = 3
)

type postgres struct{ pool *sql.DB }

// OpenPostgres connects to a database, which other orchestrators may be using.
func OpenPostgres(ctx context.Context, url string, logger *slog.Logger) (*Store, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil { // its message may quote the password
		return nil, errors.New("the database URL is malformed; write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE")
	}
	// A replica that is cut off must not keep rows locked.
	config.RuntimeParams["idle_in_transaction_session_timeout"] = fmt.Sprint(queryTimeout.Milliseconds())
	pool := stdlib.OpenDB(*config)
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 300))
	if err == nil {
		err = migrate(ctx, goose.DialectPostgres, pool, goose.WithSessionLocker(locker))
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open the database: %w", err), pool.Close())
	}
	return newStore(postgres{pool}, logger), nil
}

func (db postgres) reader() session { return db.pool }
func (db postgres) close() error    { return db.pool.Close() }

func (db postgres) snapshot(ctx context.Context) (*sql.Tx, error) {
	return db.pool.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
}

func retryDeadlock(try func() error) (err error) {
	for range deadlockRetries {
		err = try()
		if failure, ok := errors.AsType[*pgconn.PgError](err); !ok || failure.Code != deadlockDetected {
			break
		}
	}
	return err
}

func (db postgres) transact(ctx context.Context, change func(session) error) error {
	return retryDeadlock(func() error {
		transaction, err := db.pool.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		if err := change(transaction); err != nil {
			_ = transaction.Rollback() // the connection may be what failed
			return err
		}
		return transaction.Commit()
	})
}

// batch relies on a pipeline being one implicit transaction.
func (db postgres) batch(ctx context.Context, statements []statement) error {
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return retryDeadlock(func() error {
		var pipeline pgx.Batch
		for _, one := range statements {
			pipeline.Queue(one.query, one.args...)
		}
		return conn.Raw(func(driver any) error {
			native, _ := driver.(*stdlib.Conn) // the pool has no other kind
			return native.Conn().SendBatch(ctx, &pipeline).Close()
		})
	})
}
