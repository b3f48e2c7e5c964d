package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
)

// need says how much of the reserve a write may use on a full disk.
type need int

const (
	// essential writes may use all of it. That is the default, because calls are stopped at their audit record,
	// and what an admitted call or a heartbeat writes is small.
	essential need = iota
	// lastChance is for the deferred writes that are left when the store closes. They may use half.
	lastChance
	// ordinary writes may use none.
	ordinary
)

func (n need) piecesToLeave() int64 {
	return [...]int64{essential: 0, lastChance: reservePieces / 2, ordinary: reservePieces}[n]
}

type needKey struct{}

func withNeed(ctx context.Context, n need) context.Context {
	return context.WithValue(ctx, needKey{}, n)
}

func needOf(ctx context.Context) need {
	n, _ := ctx.Value(needKey{}).(need)
	return n
}

// adminSubjects are the first words of the actions of admins and nodes, which always work on a full disk.
var adminSubjects = []string{"token", "session", "keys", "node", "config"}

// callsOnLowReserve lists the tools that work on a full disk. Once half of the reserve is gone, each token gets only
// this many more calls of each, so that one caller cannot use up the rest.
var callsOnLowReserve = map[string]int{
	operations.Destroy.Tool: 1000,
	operations.Status.Tool:  200,
	operations.List.Tool:    200,
}

// reserveShares counts the calls that tokens have made since half of the reserve was gone.
type reserveShares struct {
	mu    sync.Mutex
	calls map[[2]string]int
}

func (r *reserveShares) take(tokenID, tool string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.calls == nil {
		r.calls = map[[2]string]int{}
	}
	key := [2]string{tokenID, tool}
	r.calls[key]++
	return r.calls[key] <= callsOnLowReserve[tool]
}

func (r *reserveShares) reset() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.calls = nil
}

func (s *Store) isEssential(record adminapi.AuditRecord) bool {
	if _, listed := callsOnLowReserve[record.Action]; !listed {
		subject, _, _ := strings.Cut(record.Action, ".")
		return slices.Contains(adminSubjects, subject)
	}
	low := s.reserve != nil && s.reserve.pieces.Load() <= reservePieces/2
	return !low || s.reserve.shares.take(record.TokenID, record.Action)
}

// commitRecords commits the statements that store records. On a full disk, a record that would let an ordinary call
// begin fails with ErrDiskFull. Records of what has already happened, such as a refusal, wait in memory.
func (s *Store) commitRecords(records []adminapi.AuditRecord, statements []statement) error {
	if len(records) == 1 && s.isEssential(records[0]) {
		return s.journal.commit(statements...)
	}
	err := s.journal.commitOrdinary(statements...)
	beginsCall := func(r adminapi.AuditRecord) bool { return r.Outcome == adminapi.OutcomeDispatched }
	if errors.Is(err, ErrDiskFull) && !slices.ContainsFunc(records, beginsCall) {
		s.journal.postpone(entry{statements: statements, need: ordinary}, maxRecordBacklog)
		return nil
	}
	return err
}

// DiskIsFull reports whether ordinary writes are being refused for lack of room.
func (s *Store) DiskIsFull() bool { return s.reserve != nil && s.reserve.full.Load() }
