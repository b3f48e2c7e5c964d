package preview

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// recheckInterval is how long a stream or a WebSocket may outlast the removal of its preview.
const recheckInterval = 5 * time.Second

// cancelOnRemoval ends a visit once its preview is gone. It asks the database, because another replica may have
// removed the preview.
func (g *Gateway) cancelOnRemoval(ctx context.Context, key string, cancel context.CancelFunc) {
	for backoff.Sleep(ctx, recheckInterval) {
		if _, err := g.store.Preview(ctx, key); errors.Is(err, store.ErrNotFound) {
			cancel()
		}
	}
}
