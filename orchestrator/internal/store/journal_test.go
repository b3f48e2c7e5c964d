package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// faultyDatabase keeps the statements that it commits. It answers the journal's probe whatever its fault.
type faultyDatabase struct {
	database
	mu      sync.Mutex
	fault   func(context.Context, statement) error
	written []statement
	log     bytes.Buffer
}

func (db *faultyDatabase) batch(ctx context.Context, statements []statement) error {
	if statements[0].query == "SELECT 1" {
		return nil
	}
	db.mu.Lock()
	fault := db.fault
	db.mu.Unlock()
	for _, one := range statements {
		if fault == nil {
			break
		}
		if err := fault(ctx, one); err != nil {
			return err
		}
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	db.written = append(db.written, statements...)
	return nil
}

func (db *faultyDatabase) failWith(err error) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.fault = func(context.Context, statement) error { return err }
}

// settled lets the journal retry, and then counts the statements that hold text.
func (db *faultyDatabase) settled(text string) (count int) {
	time.Sleep(5 * time.Second)
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, one := range db.written {
		if strings.Contains(one.query, text) {
			count++
		}
	}
	return count
}

func withJournal(t *testing.T, test func(*testing.T, *journal, *faultyDatabase)) {
	synctest.Test(t, func(t *testing.T) {
		db := new(faultyDatabase)
		j := newJournal(db, slog.New(slog.NewTextHandler(&db.log, nil)))
		defer j.close()
		test(t, j, db)
	})
}

func TestALockedTableCostsOneWaitAndNoDeferredWrite(t *testing.T) {
	withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
		db.fault = func(ctx context.Context, _ statement) error { <-ctx.Done(); return ctx.Err() }
		began := time.Now()
		j.later(statement{query: "deferred"})
		expect.Equal(t, "timed out", errors.Is(j.commit(statement{query: "awaited"}), context.DeadlineExceeded), true)
		expect.Equal(t, "the wait", time.Since(began), queryTimeout)
		db.failWith(nil)
		expect.Equal(t, "deferred writes", db.settled("deferred"), 1)
	})
}

func TestDeferredWritesOutlastFaultsThatPass(t *testing.T) {
	for name, fault := range map[string]error{
		"a broken connection": io.ErrUnexpectedEOF,
		"a full disk":         &pgconn.PgError{Code: postgresDiskFull},
		"a read-only server":  &pgconn.PgError{Code: readOnlyTransaction},
	} {
		t.Run(name, func(t *testing.T) {
			withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
				const writes = 5000
				db.failWith(fault)
				for i := range writes {
					j.later(statement{"deferred", []any{i}})
				}
				expect.Equal(t, "writes during the fault", db.settled("deferred"), 0)
				db.failWith(nil)
				expect.Equal(t, "writes after it", db.settled("deferred"), writes)
				for i, one := range db.written {
					expect.Equal(t, "the order", one.args[0], any(i))
				}
			})
		})
	}
}

func TestLostWritesAreCountedInTheLogAndTheAuditLog(t *testing.T) {
	output := make([]byte, 1<<20)
	withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
		db.failWith(io.ErrUnexpectedEOF)
		for i := range 70 {
			j.later(statement{"result", []any{i, output}})
		}
		for range 3 {
			j.laterEssential(statement{query: "conclusion"})
		}
		db.settled("")
		db.failWith(nil)
		expect.Equal(t, "results", db.settled("result"), 64)
		expect.Equal(t, "essential writes, of which two were repeats", db.settled("conclusion"), 1)
		expect.Contains(t, toJSON(db.written[len(db.written)-1].args), ActionLostWrites, "6 writes were lost")
		j.close()
		expect.Contains(t, db.log.String(), "are being lost", "count=6")
	})
}

func TestABurstWaitsForAWorkingDatabase(t *testing.T) {
	output := make([]byte, 1<<20)
	withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
		for i := range 200 {
			j.later(statement{"result", []any{i, output}})
		}
		expect.Equal(t, "results", db.settled("result"), 200)
	})
}

func TestARejectedWriteIsReportedAndHoldsUpNoOther(t *testing.T) {
	withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
		db.fault = func(_ context.Context, one statement) error {
			if one.query == "bad" {
				return &pgconn.PgError{Code: "22003"}
			}
			return nil
		}
		j.later(statement{query: "bad"})
		j.later(statement{query: "good"})
		expect.Equal(t, "good writes", db.settled("good"), 1)
		expect.NoError(t, j.commit(statement{query: "another"}))
		expect.Equal(t, "records of the loss", db.settled("INSERT INTO audit"), 1)
	})
}

func TestAStopDuringAnOutageSaysWhatIsLost(t *testing.T) {
	withJournal(t, func(t *testing.T, j *journal, db *faultyDatabase) {
		db.failWith(io.ErrUnexpectedEOF)
		j.later(statement{query: "one"})
		j.later(statement{query: "two"})
		j.close()
		j.later(statement{query: "three"})
		expect.Contains(t, db.log.String(), "count=2", "the store is closed")
	})
}
