package store

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
)

// A deferred write is dropped if the database takes none and the backlog has reached the write's limit. The steps
// keep a flood of events from pushing out commands' results, and those from pushing out the outcomes of calls.
const (
	maxRecordBacklog    = 32 << 20
	maxBacklog          = 64 << 20
	maxEssentialBacklog = 80 << 20
)

// ActionLostWrites is the action of the audit record that says how many deferred writes were lost.
const ActionLostWrites = "orchestrator.lost_writes"

var errBacklogFull = errors.New("the database has taken no writes for so long that their backlog is full")

// backlog accounts for the deferred writes that are in memory. The journal's mutex guards it.
type backlog struct {
	entries, bytes int
	// stalled says that the last round had to keep some, and cause says why.
	stalled bool
	cause   error
	// queued has the digests of the writes that were added while stalled.
	queued map[[sha256.Size]byte]bool
	// lost counts the writes that were dropped since firstLoss, and that no audit record tells of yet.
	lost      int
	firstLoss time.Time
}

// bytes estimates the memory that an entry holds.
func (e entry) bytes() (total int) {
	const perStatement, perArgument = 128, 32
	for _, one := range e.statements {
		total += perStatement + perArgument*len(one.args)
		for _, argument := range one.args {
			switch argument := argument.(type) {
			case string:
				total += len(argument)
			case []byte:
				total += len(argument)
			}
		}
	}
	return total
}

func (e entry) digest() [sha256.Size]byte {
	var parts []any
	for _, one := range e.statements {
		parts = append(parts, one.query, one.args)
	}
	return sha256.Sum256([]byte(toJSON(parts)))
}

// isRepeat reports whether the same write is waiting already. A command whose result waits here is still stored as
// running, so its result is fetched and queued again and again.
func (b *backlog) isRepeat(e entry) bool { return b.stalled && b.queued[e.digest()] }

func (b *backlog) add(e entry) {
	b.entries, b.bytes = b.entries+1, b.bytes+e.bytes()
	if b.stalled {
		b.queued[e.digest()] = true
	}
}

// lose counts a write that was dropped. Only the first is logged at once, since there may be a flood.
func (j *journal) lose(cause error) {
	if j.backlog.lost++; j.backlog.lost == 1 {
		j.backlog.firstLoss = time.Now()
		j.logger.Error("deferred writes are being lost", "error", cause)
	}
}

// account brings the backlog up to date after a round. Once the database takes writes again, it reports any losses.
func (j *journal) account(r round) {
	b := &j.backlog
	b.entries, b.bytes = b.entries-r.doneEntries, b.bytes-r.doneBytes
	for _, err := range r.rejected {
		j.lose(err)
	}
	wasStalled := b.stalled
	b.stalled, b.cause = len(r.kept) > 0, cmp.Or(r.outage, r.full)
	switch {
	case b.stalled && !wasStalled:
		b.queued = map[[sha256.Size]byte]bool{}
		j.logger.Warn("deferred writes are waiting in memory until the database takes them", "error", b.cause)
	case wasStalled && !b.stalled:
		b.queued = nil
		j.logger.Info("the deferred writes that waited are stored")
	}
	// After a rejection it waits for a round that works. Otherwise a rejected report would lead to another for ever.
	if b.lost > 0 && b.cause == nil && len(r.rejected) == 0 {
		j.reportLosses()
	}
}

func (j *journal) reportLosses() {
	b := &j.backlog
	j.logger.Error("deferred writes were lost", "count", b.lost, "since", b.firstLoss)
	report := entry{need: essential, statements: []statement{insertAudit(adminapi.AuditRecord{
		ID:      ids.New(AuditPrefix),
		At:      time.Now(),
		Actor:   "orchestrator",
		Action:  ActionLostWrites,
		TaskID:  ids.New("task"),
		Outcome: "lost",
		Detail: fmt.Sprintf("%d writes were lost since %s; outcomes, commands' results or events may be missing",
			b.lost, b.firstLoss.UTC().Format(time.RFC3339)),
	})}}
	b.lost = 0
	b.add(report)
	j.pending = append(j.pending, report)
	j.schedule(deferDelay)
}
