package store

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"
)

const (
	// deferDelay is how long a write may wait to be batched with others.
	deferDelay = 20 * time.Millisecond
	// maxDeferred bounds the deferred writes that are kept while the database is down.
	maxDeferred = 4096
)

var errClosed = errors.New("the store is closed")

// journal commits the writes of concurrent calls together, so that they share one flush
// to disk. Its statements must be safe to repeat.
type journal struct {
	db     database
	logger *slog.Logger

	mu      sync.Mutex
	pending []entry
	timer   *time.Timer // runs while deferred writes are pending
	writing bool
	closed  bool
}

type entry struct {
	statements []statement
	// turn receives the write's result, preceded by errLead if this writer must commit. It is nil for a
	// deferred write.
	turn chan error
}

// errLead tells a waiting writer to commit what is pending, its own entry included.
var errLead = errors.New("lead")

func newJournal(db database, logger *slog.Logger) *journal { return &journal{db: db, logger: logger} }

// commit returns once statements, and all earlier deferred writes, are durable. There is no writer goroutine:
// callers take turns to write everything pending, so a lone caller writes without a hand-off.
func (j *journal) commit(statements ...statement) error {
	own := entry{statements, make(chan error, 1)}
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

// later queues statements for the next commit. A crash may lose them.
func (j *journal) later(statements ...statement) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.pending) < maxDeferred && !j.closed {
		j.pending = append(j.pending, entry{statements: statements})
		j.schedule(deferDelay)
	}
}

func (j *journal) schedule(delay time.Duration) {
	if j.timer == nil {
		// Deferred writes that fail are retried or logged, so the error can be ignored.
		j.timer = time.AfterFunc(delay, func() { _ = j.commit() })
	}
}

func (j *journal) lead() {
	j.mu.Lock()
	group := j.pending
	j.pending = nil
	if j.timer != nil {
		j.timer.Stop()
		j.timer = nil
	}
	j.mu.Unlock()

	retry := j.write(group)

	j.mu.Lock()
	defer j.mu.Unlock()
	if len(retry) > 0 && !j.closed {
		j.pending = append(retry, j.pending...)
		j.schedule(time.Second)
	}
	next := slices.IndexFunc(j.pending, func(e entry) bool { return e.turn != nil })
	if j.writing = next >= 0; j.writing {
		j.pending[next].turn <- errLead
	}
}

// write commits a group of entries and sends each waiting writer its result. It returns the deferred entries to
// retry.
func (j *journal) write(group []entry) (retry []entry) {
	var all []statement
	for _, e := range group {
		all = append(all, e.statements...)
	}
	groupErr := j.run(all)
	// If the database is up, one bad statement may have failed the whole group, so retry each entry separately.
	// Skip that after a timeout, since each entry would time out in turn.
	separately := groupErr != nil && !errors.Is(groupErr, context.DeadlineExceeded) && j.run([]statement{{query: "SELECT 1"}}) == nil
	for _, e := range group {
		err := groupErr
		if separately {
			err = j.run(e.statements)
		}
		switch {
		case e.turn != nil:
			e.turn <- err
		case err != nil && separately:
			j.logger.Error("a deferred write was lost", "error", err)
		case err != nil:
			retry = append(retry, e)
		}
	}
	return retry
}

func (j *journal) run(statements []statement) error {
	if len(statements) == 0 {
		return nil
	}
	ctx, cancel := bounded(context.Background())
	defer cancel()
	return j.db.batch(ctx, statements)
}

func (j *journal) close() {
	if err := j.commit(); err != nil && !errors.Is(err, errClosed) {
		j.logger.Error("deferred writes were lost", "error", err)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.closed = true
}
