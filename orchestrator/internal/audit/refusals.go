package audit

import (
	"cmp"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// In each window, a share's first singleRefusals of a kind get records of their own, and the rest share a summary.
const (
	window         = time.Minute
	singleRefusals = 10
	// maxKinds bounds the kinds that are told apart in a share. Any others are told apart only by outcome.
	// Only an admin can add a share, so this also bounds the memory.
	maxKinds = 64
	// flushDelay is how long a count may be only in memory.
	flushDelay = time.Second

	various = "(various)"
)

type kind struct{ actor, action, outcome, sandboxID string }

type tally struct {
	singles int
	summary *adminapi.AuditRecord
}

// refusals counts the refusals of the current window.
type refusals struct {
	mu      sync.Mutex
	until   time.Time
	byShare map[string]map[kind]*tally
	unsaved map[*adminapi.AuditRecord]bool
	timer   *time.Timer // runs while there are unsaved summaries
	// failing keeps the window open while summaries cannot be saved, so that they do not pile up.
	failing bool
	closed  bool

	// flushing makes a Flush wait for one that is under way.
	flushing sync.Mutex
}

// countIfRepeated counts a refusal in a summary, unless it is among the first of its kind.
func (l *Log) countIfRepeated(refusal adminapi.AuditRecord) bool {
	refusal = store.Storable(refusal)
	refusal.Share = cmp.Or(refusal.Share, strangersShare)
	all := &l.refusals
	all.mu.Lock()
	defer all.mu.Unlock()
	t := all.tallyOf(refusal)
	if t.singles < singleRefusals {
		t.singles++
		return false
	}
	if t.summary == nil {
		refusal.TaskID = cmp.Or(refusal.TaskID, ids.New("task"))
		t.summary = &refusal
		l.growth.add(refusal.Share, 1)
	} else {
		merge(t.summary, refusal)
	}
	t.summary.Count++
	l.saveSoon(t.summary)
	return true
}

func (all *refusals) tallyOf(refusal adminapi.AuditRecord) *tally {
	if now := time.Now(); now.After(all.until) && !all.failing {
		all.until, all.byShare = now.Add(window), map[string]map[kind]*tally{}
	}
	if all.byShare[refusal.Share] == nil {
		all.byShare[refusal.Share] = map[kind]*tally{}
	}
	kinds, k := all.byShare[refusal.Share], kind{actor: refusal.Actor, action: refusal.Action, outcome: refusal.Outcome}
	if refusal.NodeID != "" { // the sandbox exists, and its id is not just text from the caller
		k.sandboxID = refusal.SandboxID
	}
	if kinds[k] == nil && len(kinds) >= maxKinds {
		k = kind{outcome: refusal.Outcome}
	}
	if kinds[k] == nil {
		kinds[k] = new(tally)
	}
	return kinds[k]
}

// merge leaves in a summary only what is also true of refusal. The summary keeps its time.
func merge(summary *adminapi.AuditRecord, refusal adminapi.AuditRecord) {
	keepIfSame := func(kept *string, other, otherwise string) {
		if *kept != other {
			*kept = otherwise
		}
	}
	keepIfSame(&summary.Actor, refusal.Actor, various)
	keepIfSame(&summary.Action, refusal.Action, various)
	keepIfSame(&summary.Detail, refusal.Detail, various)
	keepIfSame(&summary.Error, refusal.Error, various)
	keepIfSame(&summary.RequestID, refusal.RequestID, "")
	keepIfSame(&summary.TokenID, refusal.TokenID, "")
	keepIfSame(&summary.TaskID, refusal.TaskID, "")
	keepIfSame(&summary.SandboxID, refusal.SandboxID, "")
	keepIfSame(&summary.NodeID, refusal.NodeID, "")
	keepIfSame(&summary.ExecID, refusal.ExecID, "")
	summary.DurationMS += refusal.DurationMS
}

func (l *Log) saveSoon(summary *adminapi.AuditRecord) {
	all := &l.refusals
	if all.unsaved == nil {
		all.unsaved = map[*adminapi.AuditRecord]bool{}
	}
	all.unsaved[summary] = true
	if all.timer == nil {
		all.timer = time.AfterFunc(flushDelay, l.Flush)
	}
}

// Flush stores the counts that are still only in memory. If that fails, it is tried again after flushDelay.
func (l *Log) Flush() {
	all := &l.refusals
	all.flushing.Lock()
	defer all.flushing.Unlock()
	all.mu.Lock()
	unsaved, timer := all.unsaved, all.timer
	all.unsaved = nil
	var summaries []adminapi.AuditRecord
	for summary := range unsaved {
		summaries = append(summaries, *summary)
	}
	all.mu.Unlock()
	if timer == nil {
		return
	}
	timer.Stop()

	err := l.Store.SaveSummaries(summaries...)

	all.mu.Lock()
	defer all.mu.Unlock()
	if err != nil && !all.failing {
		l.Logger.Error("counts of refusals could not be audited yet", "error", err)
	}
	all.timer, all.failing = nil, err != nil
	for summary := range all.unsaved {
		l.saveSoon(summary)
	}
	for summary := range unsaved {
		if all.failing && !all.closed {
			l.saveSoon(summary)
		}
	}
}

// Close is a last Flush, for when the orchestrator stops.
func (l *Log) Close() {
	l.refusals.mu.Lock()
	l.refusals.closed = true
	l.refusals.mu.Unlock()
	l.Flush()
}
