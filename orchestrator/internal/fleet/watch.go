package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// missedBeats make a node silent.
	missedBeats = 3
	// minGrace covers the longest pause between a node's attempts to reconnect.
	minGrace = 10 * time.Second
	// commandPatience is how long a silent node's running command keeps its sandbox.
	commandPatience = time.Hour
)

// Watch takes silent nodes offline and ends overdue sandboxes, until ctx ends. After a
// start or an outage of the database, the silence may be ours, so nodes get a grace period.
func (f *Fleet) Watch(ctx context.Context) {
	silence := missedBeats * f.Heartbeat
	listeningSince := time.Now()
	for last := time.Now(); backoff.Sleep(ctx, f.Heartbeat/2); last = time.Now() {
		if time.Since(last) > silence { // this process was frozen
			listeningSince = time.Now()
		}
		// Taken first, so that a slow write of the heartbeats does not count as silence.
		silentSince := time.Now().Add(-silence)
		err := errors.Join(f.Store.SaveSeen(ctx), f.cutStaleLinks(ctx))
		if err == nil && time.Since(listeningSince) > max(silence, minGrace) {
			err = f.sweep(ctx, silentSince)
		}
		if err != nil {
			f.Logger.Warn("cannot watch the nodes", "error", err)
			listeningSince = time.Now()
		}
	}
}

func (f *Fleet) cutStaleLinks(ctx context.Context) error {
	routes, err := f.Store.IndirectRoutes(ctx)
	f.Links.CutStale(routes)
	return err
}

func (f *Fleet) sweep(ctx context.Context, silentSince time.Time) error {
	silent, err := f.Store.MarkSilent(ctx, silentSince)
	if err != nil {
		return err
	}
	for _, id := range silent {
		f.Logger.Warn("a node is silent", "node_id", id)
		f.Links.Cut(id)
	}
	overdue, err := f.Store.Overdue(ctx, commandPatience)
	for _, record := range overdue {
		err = errors.Join(err, f.Update(ctx, record, specs.Sandbox{State: specs.StateExpired}))
	}
	return err
}

// Revoke shuts a node out and ends its sandboxes. The node is told to destroy them, but
// nothing depends on it listening.
func (f *Fleet) Revoke(ctx context.Context, id string, destroy func(context.Context, store.Sandbox) error) error {
	if err := f.Store.RevokeNode(ctx, id); err != nil {
		return err
	}
	defer f.Links.Cut(id)
	records, err := f.Store.Sandboxes(ctx, store.SandboxFilter{NodeID: id, Limit: 2 * maxCapacity})
	ctx, cancel := context.WithTimeout(ctx, checkPatience)
	defer cancel()
	for _, record := range records {
		record.Node.Online = true
		err = errors.Join(err, destroy(ctx, record))
	}
	return err
}
