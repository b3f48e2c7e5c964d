// Package totals counts what each token and each model has used. The totals are kept apart from the audit log,
// because that is trimmed, summarised and expired.
package totals

import (
	"cmp"
	"context"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// flushDelay is how long a count of calls may be only in memory.
	flushDelay    = time.Second
	defaultPeriod = 30 * 24 * time.Hour
	maxRows       = 1000
)

// Totals is safe for concurrent use.
type Totals struct {
	store    *store.Store
	counters *counters
	// source names this run in the rows that hold its calls.
	source string

	mu sync.Mutex
	// calls holds the counts of this run's recent hours, and unsaved those that have changed.
	calls, unsaved map[store.UsageKey]int64
	timer          *time.Timer // runs while some are unsaved
}

// New returns Totals that add their metrics to set.
func New(db *store.Store, set *metrics.Set) *Totals {
	return &Totals{
		store:    db,
		counters: newCounters(set),
		source:   ids.New("run"),
		calls:    map[store.UsageKey]int64{},
		unsaved:  map[store.UsageKey]int64{},
	}
}

// CountCall counts one call of a tool. It waits for no write.
func (t *Totals) CountCall(caller adminapi.Token) {
	key := store.UsageKey{Hour: store.HourOf(time.Now()), Owner: caller.Owner, Token: caller.Name}
	// An admin's calls are the admin's, also when they act for a sandbox's owner.
	if delegated := strings.Contains(caller.ID, "."); delegated {
		key.Owner = adminapi.Operators
	}
	t.counters.addCall(caller.Name)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.calls[key]++
	t.unsaved[key] = t.calls[key]
	if t.timer == nil {
		t.timer = time.AfterFunc(flushDelay, t.Flush)
	}
}

// Flush hands the counts of calls to the store.
func (t *Totals) Flush() {
	t.mu.Lock()
	unsaved := t.unsaved
	t.unsaved = map[store.UsageKey]int64{}
	if t.timer != nil {
		t.timer.Stop()
		t.timer = nil
	}
	// An hour is kept for a while, so that its count goes on if the clock is set back.
	oldest := store.HourOf(time.Now().Add(-2 * time.Hour))
	maps.DeleteFunc(t.calls, func(key store.UsageKey, _ int64) bool { return key.Hour < oldest })
	t.mu.Unlock()
	t.store.SaveCalls(t.source, unsaved)
}

// Fold moves ended sandboxes' time and nodes' reports into the totals, after which their records may be purged.
func (t *Totals) Fold(ctx context.Context) error {
	for ctx.Err() == nil {
		added, more, err := t.store.FoldUsage(ctx)
		for _, usage := range added {
			t.counters.add(usage)
		}
		if !more {
			return err
		}
	}
	return ctx.Err()
}

// Query sums up a period. query.Owner is an owner's id.
func (t *Totals) Query(ctx context.Context, query adminapi.TotalsQuery) (adminapi.Totals, error) {
	query, err := withWholeHours(query)
	if err != nil {
		return adminapi.Totals{}, err
	}
	t.Flush()
	rows, err := t.store.SumUsage(ctx, query)
	totals := adminapi.Totals{
		By:        query.By,
		Since:     query.Since,
		Until:     query.Until,
		Rows:      rows[:min(len(rows), maxRows)],
		Truncated: len(rows) > maxRows,
	}
	for _, row := range rows {
		totals.Total.SandboxSeconds += row.SandboxSeconds
		totals.Total.Calls += row.Calls
		totals.Total.ModelCalls += row.ModelCalls
		totals.Total.PromptTokens += row.PromptTokens
		totals.Total.CompletionTokens += row.CompletionTokens
	}
	return totals, err
}

// withWholeHours fills in a query's defaults, and makes its period that of the hours which are kept.
func withWholeHours(query adminapi.TotalsQuery) (adminapi.TotalsQuery, error) {
	query.By = cmp.Or(query.By, adminapi.ByToken)
	until := query.Until
	if until.IsZero() {
		until = time.Now().Add(time.Nanosecond) // so that an hour which has just begun is included
	}
	since := query.Since
	if since.IsZero() {
		since = until.Add(-defaultPeriod)
	}
	if !since.Before(until) {
		return query, specs.Errorf(specs.CodeInvalidArgument, "since (%s) must be before until (%s)",
			since.UTC().Format(time.RFC3339), until.UTC().Format(time.RFC3339))
	}
	oldest := time.Now().Add(-store.TotalsRetention)
	if until.Before(oldest) {
		return query, specs.Errorf(specs.CodeInvalidArgument, "totals are kept for %d days, and until (%s) is before that",
			store.TotalsRetention/(24*time.Hour), until.UTC().Format(time.RFC3339))
	}
	if since.Before(oldest) {
		since = oldest
	}
	query.Since = since.UTC().Truncate(time.Hour)
	query.Until = until.UTC().Add(time.Hour - time.Nanosecond).Truncate(time.Hour)
	return query, nil
}
