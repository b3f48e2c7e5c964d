package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// missedBeats is how many heartbeats a node may miss before it is offline.
	missedBeats = 3
	// minGrace covers the longest pause between a node's attempts to reconnect.
	minGrace = 10 * time.Second
	// offlineCommandTimeout is how long a running command keeps a sandbox on an offline node from expiring.
	offlineCommandTimeout = time.Hour
)

// Watch takes offline the nodes that miss their heartbeats and ends overdue sandboxes, until ctx
// ends. No heartbeat can arrive while this process or the database is down, so nodes get a grace
// period after either comes back.
func (f *Fleet) Watch(ctx context.Context) {
	offlineAfter := missedBeats * f.Heartbeat
	listeningSince := time.Now()
	for last := time.Now(); backoff.Sleep(ctx, f.Heartbeat/2); last = time.Now() {
		if time.Since(last) > offlineAfter { // this process was frozen
			listeningSince = time.Now()
		}
		// Taken first, so that a slow write of the heartbeats does not count against the nodes.
		cutoff := time.Now().Add(-offlineAfter)
		err := errors.Join(f.Store.SaveSeen(ctx), f.cutStaleLinks(ctx))
		if err == nil && time.Since(listeningSince) > max(offlineAfter, minGrace) {
			err = f.sweep(ctx, cutoff)
		}
		if err != nil {
			f.Logger.Warn("cannot watch the nodes", "error", err)
			listeningSince = time.Now()
		}
	}
}

func (f *Fleet) cutStaleLinks(ctx context.Context) error {
	routes, err := f.Store.IndirectRoutes(ctx)
	if err == nil {
		f.Links.CutStale(routes)
	}
	return err
}

func (f *Fleet) sweep(ctx context.Context, cutoff time.Time) error {
	offline, err := f.Store.MarkOffline(ctx, cutoff)
	if err != nil {
		return err
	}
	for _, id := range offline {
		f.Logger.Warn("a node is offline", "node_id", id)
	}
	if len(offline) > 0 {
		if err := f.cutStaleLinks(ctx); err != nil {
			return err
		}
	}
	overdue, err := f.Store.Overdue(ctx, offlineCommandTimeout)
	for _, record := range overdue {
		err = errors.Join(err, f.Update(ctx, record, specs.Sandbox{State: specs.StateExpired}))
	}
	return err
}
