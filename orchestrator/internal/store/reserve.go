package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	sqlitecodes "modernc.org/sqlite/lib"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ballast"
)

const (
	// reserveTable holds reservePieces rows of pieceBytes each. It is no part of the schema or of a backup.
	reserveTable  = "disk_reserve"
	reservePieces = 8
	pieceBytes    = 512 << 10
	// growthBytes is the step in which the database file is given blocks, and the ballast is given up.
	growthBytes    = 128 << 10
	refillInterval = time.Second
)

// errCannotGrow is the kind of full disk that free pages inside the database overcome.
var errCannotGrow = errors.New("the database file cannot grow")

// reserve is a SQLite database that can go on writing on a full disk.
//
// Space that is given back to the file system may be taken by whoever filled it. So the reserve is made of rows
// inside the database, whose pages SQLite reuses once they are deleted, and the log keeps its blocks too. The
// ballast is the last resort, for file systems that need new blocks even to overwrite old ones.
type reserve struct {
	*sqlite
	// file stays open until the database has closed, because closing it would drop SQLite's locks.
	file    *os.File
	log     writeAheadLog
	ballast *ballast.File
	logger  *slog.Logger
	stop    func()

	// full is set by the first write that finds no room, and cleared once the reserve is whole again.
	full   atomic.Bool
	pieces atomic.Int64
	shares reserveShares
	// The fields below are guarded by turn.
	pageBytes, pages int64
	logIsKept        bool
}

// OpenSQLiteWithReserve is OpenSQLite for a daemon. On a full disk, the store refuses ordinary writes with
// ErrDiskFull, serves the essential ones from a reserve, and recovers by itself.
func OpenSQLiteWithReserve(ctx context.Context, path string, spare *ballast.File, logger *slog.Logger) (*Store, error) {
	r := &reserve{log: logOf(path), ballast: spare, logger: logger}
	err := r.open(ctx, path)
	if err != nil {
		return nil, err
	}
	if r.file, err = os.OpenFile(path, os.O_WRONLY, 0); err == nil {
		err = r.measure(tx{ctx, r.writing})
	}
	if err != nil {
		return nil, errors.Join(err, r.sqlite.close(), r.file.Close())
	}
	r.refill(ctx)
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var loop sync.WaitGroup
	loop.Go(func() {
		for backoff.Sleep(life, refillInterval) {
			r.refill(life)
		}
	})
	r.stop = func() { cancel(); loop.Wait() }
	s := newStore(r, logger)
	s.reserve = r
	return s, nil
}

// open spends the ballast on the blocks that SQLite's shared-memory file needs.
func (r *reserve) open(ctx context.Context, path string) (err error) {
	try := func(exclusive bool) (noRoom bool) {
		_ = r.log.reuse() // without it, SQLite makes a new log
		r.sqlite, err = openSQLite(ctx, path, sqliteOptions{schema: latestSchema, exclusive: exclusive})
		if noRoom = errors.Is(r.explain(failed(err)), ErrDiskFull); noRoom {
			err = fmt.Errorf("the disk is full; free a few megabytes: %w", err)
		}
		return noRoom
	}
	for try(false) {
		if released, _ := r.ballast.Release(growthBytes); released > 0 {
			continue
		}
		if try(true); err == nil {
			r.logger.Warn("the disk is full, so the database was opened for this process alone; " +
				"`cynode backup` will work after the next restart")
		}
		break
	}
	return err
}

func (r *reserve) measure(t tx) error {
	sizes, err := first(collect(t, func(n *[3]int64) []any { return []any{&n[0], &n[1], &n[2]} },
		`SELECT page_size, page_count, (SELECT COUNT(*) FROM sqlite_master WHERE name = $1)
		FROM pragma_page_size, pragma_page_count`, reserveTable))
	r.pageBytes, r.pages = sizes[0], sizes[1]
	if hasTable := sizes[2] > 0; err != nil || !hasTable {
		return err
	}
	pieces, err := first(collect(t, single[int64], `SELECT COUNT(*) FROM `+reserveTable))
	r.pieces.Store(pieces)
	return err
}

func (r *reserve) close() error {
	r.stop()
	return errors.Join(r.sqlite.close(), r.file.Close())
}

func (r *reserve) batch(ctx context.Context, statements []statement) error {
	return r.transact(ctx, runAll(ctx, statements))
}

func (r *reserve) transact(ctx context.Context, change func(session) error) error {
	need := needOf(ctx)
	if need == ordinary && r.full.Load() {
		return ErrDiskFull
	}
	r.turn.Lock()
	defer r.turn.Unlock()
	for {
		err := r.attempt(ctx, change)
		if !errors.Is(err, ErrDiskFull) {
			return err
		}
		if r.noteFull(err); !r.makeRoom(ctx, need, err) {
			return err
		}
	}
}

func (r *reserve) noteFull(cause error) {
	if !r.full.Swap(true) {
		r.logger.Error("the disk is full; until there is room, only destroy, status, list and the admin's calls work",
			"error", cause)
	}
}

// makeRoom gives up one more part of the reserve, if the write may have it.
func (r *reserve) makeRoom(ctx context.Context, need need, cause error) bool {
	if errors.Is(cause, errCannotGrow) && r.pieces.Load() > need.piecesToLeave() {
		const deleteOne = `DELETE FROM ` + reserveTable + ` WHERE rowid = (SELECT MAX(rowid) FROM ` + reserveTable + `)`
		if r.attempt(ctx, runAll(ctx, []statement{{query: deleteOne}})) == nil {
			r.logger.Warn("the database is using its reserve", "left_bytes", r.pieces.Add(-1)*pieceBytes)
			return true
		}
	}
	if need != essential {
		return false
	}
	released, _ := r.ballast.Release(growthBytes) // a failure releases nothing
	return released > 0
}

// attempt commits a change only once the database file has blocks for it. SQLite itself would commit to the log,
// and find out at the checkpoint that the log can never be emptied.
func (r *reserve) attempt(ctx context.Context, change func(session) error) error {
	var pages int64
	once := func() error {
		return r.explain(r.transactInTurn(ctx, func(s session) (err error) {
			if err = change(s); err == nil {
				pages, err = first(collect(tx{ctx, s}, single[int64], `PRAGMA page_count`))
			}
			if err == nil && pages > r.pages {
				err = r.grow(pages * r.pageBytes)
			}
			return err
		}))
	}
	err := once()
	if logIsFull := errors.Is(err, ErrDiskFull) && !errors.Is(err, errCannotGrow); logIsFull {
		_ = tx{ctx, r.writing}.exec(`PRAGMA wal_checkpoint(RESTART)`) // if it fails, so does the second try
		err = once()
	}
	if err == nil {
		r.pages = pages
	}
	return err
}

func (r *reserve) grow(size int64) error {
	if err := allocate(r.file, (size+growthBytes-1)/growthBytes*growthBytes); err != nil {
		return failed(errors.Join(errCannotGrow, err))
	}
	return nil
}

// explain recognizes a full disk where SQLite reports only an I/O error, as it does for a quota that is used up.
func (r *reserve) explain(err error) error {
	code := sqliteCode(err) & 0xff
	if errors.Is(err, ErrDiskFull) || (code != sqlitecodes.SQLITE_IOERR && code != sqlitecodes.SQLITE_CANTOPEN) {
		return err
	}
	probe := filepath.Join(filepath.Dir(r.log.path), ".probe")
	defer os.Remove(probe)
	if ballast.IsFull(os.WriteFile(probe, make([]byte, growthBytes), 0o600)) {
		return &failure{ErrDiskFull, err}
	}
	return err
}
