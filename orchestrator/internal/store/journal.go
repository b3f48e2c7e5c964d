package store

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"
)

const (
	// deferDelay is how long a write may wait to be batched with others.
	deferDelay = 20 * time.Millisecond
	// retryDelay is the pause before deferred writes that failed are tried again.
	retryDelay = time.Second
)

var errClosed = failed(errors.New("the store is closed"))

// journal commits the writes of concurrent calls together, so that they share one flush
// to disk. Its statements must be safe to repeat.
type journal struct {
	db     database
	logger *slog.Logger

	mu      sync.Mutex
	pending []entry
	timer   *time.Timer // runs while deferred writes are pending
	writing bool
	// closing is set for the last commit, and closed after it.
	closing, closed bool
	backlog         backlog
}

type entry struct {
	statements []statement
	need       need
	// turn receives the write's result, preceded by errLead if this writer must commit. It is nil for a
	// deferred write.
	turn chan error
}

// errLead tells a waiting writer to commit what is pending, its own entry included.
var errLead = errors.New("lead")

func newJournal(db database, logger *slog.Logger) *journal { return &journal{db: db, logger: logger} }

// commit returns once statements, and all earlier deferred writes, are durable. On a full disk it uses the reserve,
// and goes ahead of the deferred writes that may not.
func (j *journal) commit(statements ...statement) error { return j.await(statements, essential) }

// commitOrdinary is commit for a write that fails on a full disk.
func (j *journal) commitOrdinary(statements ...statement) error { return j.await(statements, ordinary) }

// await needs no writer goroutine: callers take turns to write everything pending, so a lone caller writes without
// a hand-off.
func (j *journal) await(statements []statement, need need) error {
	own := entry{statements, need, make(chan error, 1)}
	j.mu.Lock()
	if j.closed {
		j.mu.Unlock()
		return errClosed
	}
	j.pending = append(j.pending, own)
	if !j.writing {
		j.writing = true
		own.turn <- errLead
	}
	j.mu.Unlock()
	err := <-own.turn
	if errors.Is(err, errLead) {
		j.lead()
		err = <-own.turn
	}
	return err
}

// later queues statements for the next commit. While the database is down or its disk is full, they wait in memory.
// A crash may lose them.
func (j *journal) later(statements ...statement) {
	j.postpone(entry{statements: statements, need: ordinary}, maxBacklog)
}

// laterEssential is later for a small write that may use the reserve.
func (j *journal) laterEssential(statements ...statement) {
	j.postpone(entry{statements: statements, need: essential}, maxEssentialBacklog)
}

// postpone queues a deferred write, unless the backlog has reached limit bytes.
func (j *journal) postpone(e entry, limit int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	// A database that is only slow is waited for.
	for j.backlog.bytes >= limit && !j.backlog.stalled && !j.closed {
		j.mu.Unlock()
		_ = j.commit() // a failure sets stalled
		j.mu.Lock()
	}
	switch {
	case j.closed:
		j.logger.Error("a deferred write was lost", "error", errClosed)
	case j.backlog.isRepeat(e):
	case j.backlog.bytes >= limit:
		j.lose(errBacklogFull)
	default:
		j.backlog.add(e)
		j.pending = append(j.pending, e)
		j.schedule(deferDelay)
	}
}

func (j *journal) schedule(delay time.Duration) {
	if j.timer == nil {
		// Deferred writes that fail are retried or reported, so the error can be ignored.
		j.timer = time.AfterFunc(delay, func() { _ = j.commit() })
	}
}

func (j *journal) lead() {
	j.mu.Lock()
	group, round := j.pending, round{db: j.db, need: ordinary}
	j.pending = nil
	if j.timer != nil {
		j.timer.Stop()
		j.timer = nil
	}
	if j.closing {
		round.need = lastChance
	}
	j.mu.Unlock()

	round.writeAll(group)

	j.mu.Lock()
	defer j.mu.Unlock()
	j.account(round)
	if len(round.kept) > 0 {
		j.pending = append(round.kept, j.pending...)
		j.schedule(retryDelay)
	}
	next := slices.IndexFunc(j.pending, func(e entry) bool { return e.turn != nil })
	if j.writing = next >= 0; j.writing {
		j.pending[next].turn <- errLead
	}
}

func (j *journal) close() {
	j.mu.Lock()
	j.closing = true
	j.mu.Unlock()
	err := j.commit()
	if err == nil {
		err = j.commit() // the first may have led to a record of lost writes
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if lost := j.backlog.entries + j.backlog.lost; lost > 0 && !j.closed {
		j.logger.Error("deferred writes were lost, as the database could not take them before the stop",
			"count", lost, "error", errors.Join(err, j.backlog.cause))
	}
	j.closed = true
}
