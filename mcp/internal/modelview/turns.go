package modelview

import (
	"context"
	"sync"

	"github.com/cynode-dev/cynode/internal/api/callctx"
)

// Caller tells callers apart, so that they get fair shares.
var Caller = new(callctx.Key[string])

// turns is a lock for each caller.
type turns struct {
	// held maps a caller to a channel that is closed when its turn ends.
	held sync.Map
}

func (t *turns) take(ctx context.Context, caller string) (end func(), err error) {
	mine := make(chan struct{})
	for {
		other, taken := t.held.LoadOrStore(caller, mine)
		if !taken {
			return func() { t.held.Delete(caller); close(mine) }, nil
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
