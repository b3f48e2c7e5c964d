package eventqueue

import (
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
)

// In each window, a sandbox's first events of a kind are queued singly, and the rest are counted in summaries.
const (
	window = time.Minute
	// singleRepeats is how many of a kind are queued singly, and singleReplies the same for answered model calls.
	singleRepeats = 5
	singleReplies = 60
	// maxSingles bounds the single events of all kinds together.
	maxSingles = 200
	// maxKinds bounds the kinds that are told apart for each action and outcome, so that a flood of denied hosts
	// cannot hide an allowed one.
	maxKinds = 64
	// summarySpan is how long one summary takes events.
	summarySpan = 10 * time.Second

	various = "(various)"
)

// Events are of one kind if they have the same verdict and subject.
type (
	verdict struct{ action, outcome string }
	subject struct{ detail, model string }
)

type kind struct {
	singles int
	summary *entry
}

// repeats tracks a sandbox's events in the current window.
type repeats struct {
	until   time.Time
	singles int
	kinds   map[verdict]map[subject]*kind
}

func (r *repeats) expired() bool { return !time.Now().Before(r.until) }

// place returns the entry that now stands for event: a new one, or a summary that is already queued.
func (r *repeats) place(event nodeapi.Event) (_ *entry, isNew bool) {
	if r.expired() {
		*r = repeats{until: time.Now().Add(window), kinds: map[verdict]map[subject]*kind{}}
	}
	k := r.kindOf(event)
	limit := singleRepeats
	if event.Action == nodeapi.ActionInference && event.Outcome == adminapi.OutcomeOK {
		limit = singleReplies
	}
	if k.singles < limit && r.singles < maxSingles {
		k.singles++
		r.singles++
		return &entry{Event: event}, true
	}
	if k.summary == nil || !k.summary.open() {
		event.Count = 1
		k.summary = &entry{Event: event, openUntil: time.Now().Add(summarySpan)}
		return k.summary, true
	}
	k.summary.addTotals(event)
	if k.summary.Detail != event.Detail {
		k.summary.Detail = various
	}
	if k.summary.Model != event.Model {
		k.summary.Model = various
	}
	return k.summary, false
}

func (r *repeats) kindOf(event nodeapi.Event) *kind {
	v, s := verdict{event.Action, event.Outcome}, subject{event.Detail, event.Model}
	if r.kinds[v] == nil {
		r.kinds[v] = map[subject]*kind{}
	}
	kinds := r.kinds[v]
	if kinds[s] == nil && len(kinds) >= maxKinds {
		s = subject{various, various}
	}
	if kinds[s] == nil {
		kinds[s] = new(kind)
	}
	return kinds[s]
}

// addTotals counts an event, or another summary, in a summary.
func (e *entry) addTotals(event nodeapi.Event) {
	e.Count += max(event.Count, 1)
	e.PromptTokens += event.PromptTokens
	e.CompletionTokens += event.CompletionTokens
	e.DurationMS += event.DurationMS
}
