package rest

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/specs"
)

// A sender's bodies count from before they are read until their calls end. Small ones have a budget of their own,
// so that a destroy or a cancellation never waits behind large ones. No budget is shared between senders, because
// a slow sender could then hold up the others.
const (
	smallBodyBytes = 64 << 10
	smallBudget    = 16 << 20
	largeBudget    = 64 << 20
	// leastCharge makes the small budget a bound on the number of calls as well.
	leastCharge = 1 << 10
	// A body over its budget waits for its turn, unread, for up to maxBodyWait.
	maxBodyWait      = 30 * time.Second
	maxWaitingBodies = 1024
)

// Sender names who is charged for a request's body. A Rule sets it; without it there is no budget.
var Sender = new(callctx.Key[string])

var currentCharge = new(callctx.Key[*charge])

// budgets holds a budget for each sender that has a request in progress.
type budgets struct {
	mu       sync.Mutex
	bySender map[string]*budget
}

type budget struct {
	small, large lane
	requests     int
}

type lane struct {
	*semaphore.Weighted
	size    int64
	waiting atomic.Int64
}

// open starts a request's charge. Call end when the request has been served.
func (b *budgets) open(sender string) (_ *charge, end func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	own := b.bySender[sender]
	if own == nil {
		own = &budget{
			small: lane{Weighted: semaphore.NewWeighted(smallBudget), size: smallBudget},
			large: lane{Weighted: semaphore.NewWeighted(largeBudget), size: largeBudget},
		}
		b.bySender[sender] = own
	}
	own.requests++
	opened := &charge{budget: own}
	return opened, func() {
		opened.release()
		b.mu.Lock()
		defer b.mu.Unlock()
		if own.requests--; own.requests == 0 {
			delete(b.bySender, sender)
		}
	}
}

// charge is what one request holds of its sender's budget. A nil charge allows everything.
type charge struct {
	budget *budget
	lane   *lane
	bytes  int64
}

// reserve waits until the request may hold a body of size bytes, in place of what it held before.
func (c *charge) reserve(ctx context.Context, size int64) error {
	if c == nil {
		return nil
	}
	lane := &c.budget.small
	if size > smallBodyBytes {
		lane = &c.budget.large
	}
	size = max(size, leastCharge)
	if err := lane.acquire(ctx, size); err != nil {
		return err
	}
	c.release()
	c.lane, c.bytes = lane, size
	return nil
}

// shrink gives back what was reserved beyond size bytes.
func (c *charge) shrink(size int64) {
	if size = max(size, leastCharge); c != nil && size < c.bytes {
		c.lane.Release(c.bytes - size)
		c.bytes = size
	}
}

func (c *charge) release() {
	if c.lane != nil {
		c.lane.Release(c.bytes)
	}
}

func (l *lane) acquire(ctx context.Context, size int64) error {
	if l.TryAcquire(size) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, maxBodyWait)
	defer cancel()
	defer l.waiting.Add(-1)
	if l.waiting.Add(1) > maxWaitingBodies || l.Acquire(ctx, size) != nil {
		return specs.Errorf(specs.CodeBusy, "your calls in progress use up the %d MiB that one caller has for request "+
			"bodies of this size; let some end, or send large files by the REST upload", l.size>>20)
	}
	return nil
}
