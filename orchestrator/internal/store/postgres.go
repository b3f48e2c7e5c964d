package store

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// PostgreSQL's error codes.
const (
	deadlockDetected    = "40P01"
	readOnlyTransaction = "25006"
	postgresDiskFull    = "53100"
)

const deadlockRetries = 3

// limitIdling keeps a replica that is cut off from holding its locks. It lasts for one transaction.
const limitIdling = `SELECT set_config('` + idleTransaction + `', $1, true)`

type postgres struct {
	pool      *sql.DB
	connector *connector
}

// OpenPostgres connects to a database, which other orchestrators may be using, and migrates it.
func OpenPostgres(ctx context.Context, url string, logger *slog.Logger) (*Store, error) {
	db, err := connectPostgres(ctx, url, true)
	if err != nil {
		return nil, err
	}
	if err := retryDeadlock(func() error { return db.migrate(ctx) }); err != nil {
		err = advised(db.migrateAdvice(ctx, err), err)
		return nil, errors.Join(err, db.close())
	}
	return newStore(db, logger), nil
}

func (db *postgres) reader() session { return db.pool }
func (db *postgres) close() error    { return db.pool.Close() }

func (db *postgres) begin(ctx context.Context, options *sql.TxOptions) (*sql.Tx, error) {
	transaction, err := db.pool.BeginTx(ctx, options)
	if err != nil || !db.connector.pooled.Load() { // a direct connection has the limit already
		return transaction, err
	}
	if _, err := transaction.ExecContext(ctx, limitIdling, db.connector.idleTimeout); err != nil {
		_ = transaction.Rollback() // the connection may be what failed
		return nil, err
	}
	return transaction, nil
}

func (db *postgres) snapshot(ctx context.Context) (*sql.Tx, error) {
	return db.begin(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
}

func postgresCode(err error) string {
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		return failure.Code
	}
	return ""
}

func retryDeadlock(try func() error) (err error) {
	for range deadlockRetries {
		if err = try(); postgresCode(err) != deadlockDetected {
			break
		}
	}
	return err
}

func (db *postgres) transact(ctx context.Context, change func(session) error) error {
	return retryDeadlock(func() error {
		transaction, err := db.begin(ctx, nil)
		if err != nil {
			return failed(err)
		}
		if err := change(transaction); err != nil {
			_ = transaction.Rollback() // the connection may be what failed
			return err
		}
		return failed(transaction.Commit())
	})
}

// batch relies on a pipeline being one implicit transaction.
func (db *postgres) batch(ctx context.Context, statements []statement) error {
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
		return conn.Raw(func(driver any) error { return native(driver).SendBatch(ctx, &pipeline).Close() })
	})
}
