package fleet

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// revokeCalls is how many of a revoked node's sandboxes are destroyed at once.
const revokeCalls = 16

// Revoke shuts a node out and ends its sandboxes. The node is told to destroy them, but
// nothing depends on it listening: after checkTimeout, the rest are only ended on record.
func (f *Fleet) Revoke(ctx context.Context, id string, destroy func(context.Context, store.Sandbox) error) error {
	if err := f.Store.RevokeNode(ctx, id); err != nil {
		return err
	}
	defer f.Links.Cut(id)
	records, err := f.Store.Sandboxes(ctx, store.SandboxFilter{NodeID: id, Limit: 2 * maxCapacity})
	if err != nil {
		return err
	}
	stopTelling := time.Now().Add(checkTimeout)
	var group errgroup.Group
	group.SetLimit(revokeCalls)
	for _, record := range records {
		group.Go(func() error {
			record.Node.Online = time.Now().Before(stopTelling)
			return destroy(ctx, record)
		})
	}
	return group.Wait()
}
