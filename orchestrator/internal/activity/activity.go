// Package activity keeps this replica's last hour of load and latency, for the dashboard.
package activity

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

const (
	interval   = 5 * time.Second
	maxSamples = int(time.Hour / interval)
	// maxTimes is how many call durations are kept in each interval, as a random sample for the percentiles.
	maxTimes = 1024
)

// History holds the samples. Its zero value is ready to use.
type History struct {
	mu              sync.Mutex
	samples         []adminapi.Sample
	totals          store.Totals
	calls, failures int
	times           []time.Duration
}

// Observe counts a call.
func (h *History) Observe(took time.Duration, failed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.calls++; failed {
		h.failures++
	}
	if len(h.times) < maxTimes {
		h.times = append(h.times, took)
	} else if i := rand.IntN(h.calls); i < maxTimes {
		h.times[i] = took
	}
}

// Run takes samples until ctx ends. While the database is down, samples repeat the last known totals.
func (h *History) Run(ctx context.Context, db *store.Store) {
	for ok := true; ok; ok = backoff.Sleep(ctx, interval) {
		totals, err := db.Totals(ctx)
		h.mu.Lock()
		if err == nil {
			h.totals = totals
		}
		sample := adminapi.Sample{
			At:        time.Now().UTC(),
			Sandboxes: h.totals.Sandboxes,
			Capacity:  h.totals.Capacity,
			Calls:     h.calls,
			Failures:  h.failures,
		}
		if slices.Sort(h.times); len(h.times) > 0 {
			sample.MedianMS, sample.P95MS = h.times[len(h.times)/2].Seconds()*1000, h.times[len(h.times)*95/100].Seconds()*1000
		}
		h.samples = append(h.samples[max(0, len(h.samples)+1-maxSamples):], sample)
		h.calls, h.failures, h.times = 0, 0, h.times[:0]
		h.mu.Unlock()
	}
}

// Totals returns the fleet's totals as of the last sample.
func (h *History) Totals() store.Totals {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.totals
}

// Activity returns the samples, oldest first.
func (h *History) Activity() adminapi.Activity {
	h.mu.Lock()
	defer h.mu.Unlock()
	return adminapi.Activity{IntervalSeconds: int(interval.Seconds()), Samples: append([]adminapi.Sample{}, h.samples...)}
}
