package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	sqlitedriver "modernc.org/sqlite"
	sqlitecodes "modernc.org/sqlite/lib"

	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/specs"
)

// What callers are told when the database fails.
var (
	errUnavailable = specs.Errorf(specs.CodeInternal, "the orchestrator's database is unavailable")
	// ErrDiskFull means that a write was refused because the database's disk is full.
	ErrDiskFull = specs.Errorf(specs.CodeNoCapacity,
		"the disk of the orchestrator's database is full; the call will work again once an operator frees space")
)

// failure is an error of the database. Its text, which is for the log, has the cause. Its specs.Error, which is all
// that a caller gets, does not.
type failure struct{ told, cause error }

func (f *failure) Error() string   { return specs.AsError(f.told).Message + ": " + f.cause.Error() }
func (f *failure) Unwrap() []error { return []error{f.told, f.cause} }

// failed wraps an error that came from a driver.
func failed(err error) error {
	if _, wrapped := errors.AsType[*failure](err); err == nil || wrapped || errors.Is(err, ErrDiskFull) {
		return err
	}
	code := sqliteCode(err)
	sqliteIsFull := code == sqlitecodes.SQLITE_FULL || code == sqlitecodes.SQLITE_IOERR_SHMSIZE
	if sqliteIsFull || ballast.IsFull(err) || postgresCode(err) == postgresDiskFull {
		return &failure{ErrDiskFull, err}
	}
	return &failure{errUnavailable, err}
}

// sqliteCode returns SQLite's extended result code, whose low byte is the primary code.
func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlitedriver.Error](err); ok {
		return failure.Code()
	}
	return sqlitecodes.SQLITE_OK
}

// mayPass reports whether an error comes from the state of the database, so that the same statement may work later.
func mayPass(err error) bool {
	if code := postgresCode(err); len(code) > 2 {
		// The classes for connections, transactions, resources, locks, shutdowns and the server's own I/O.
		return slices.Contains([]string{"08", "25", "40", "53", "55", "57", "58"}, code[:2])
	}
	switch sqliteCode(err) & 0xff {
	case sqlitecodes.SQLITE_BUSY, sqlitecodes.SQLITE_LOCKED, sqlitecodes.SQLITE_NOMEM, sqlitecodes.SQLITE_READONLY,
		sqlitecodes.SQLITE_IOERR, sqlitecodes.SQLITE_CANTOPEN:
		return true
	}
	_, network := errors.AsType[net.Error](err)
	passing := []error{ErrDiskFull, context.DeadlineExceeded, driver.ErrBadConn, pgconn.ErrConnClosed, io.ErrUnexpectedEOF}
	return network || slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) })
}
