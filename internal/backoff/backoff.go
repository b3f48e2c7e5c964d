// Package backoff spaces out retries.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// Backoff doubles its pause from Min to Max. Jitter keeps a fleet from retrying in step.
type Backoff struct {
	Min, Max time.Duration
	next     time.Duration
}

// Wait pauses, and reports whether ctx is still live.
func (b *Backoff) Wait(ctx context.Context) bool { return b.WaitOr(ctx, nil) }

// WaitOr is Wait, cut short by a nudge.
func (b *Backoff) WaitOr(ctx context.Context, nudge Nudge) bool {
	pause := max(b.next, b.Min)
	b.next = min(2*pause, b.Max)
	return nudge.Sleep(ctx, pause/2+rand.N(pause/2+1)) // jitter is no secret
}

// Reset starts again from Min.
func (b *Backoff) Reset() { b.next = 0 }

// Sleep pauses, and reports whether ctx is still live.
func Sleep(ctx context.Context, pause time.Duration) bool { return Nudge(nil).Sleep(ctx, pause) }

// Nudge wakes a loop early. Nudges that come while it works merge into one.
type Nudge chan struct{}

// NewNudge makes a Nudge.
func NewNudge() Nudge { return make(Nudge, 1) }

// Send never blocks.
func (n Nudge) Send() {
	select {
	case n <- struct{}{}:
	default:
	}
}

// Sleep pauses until a nudge or for pause, and reports whether ctx is still live.
func (n Nudge) Sleep(ctx context.Context, pause time.Duration) bool {
	timer := time.NewTimer(pause)
	defer timer.Stop()
	select {
	case <-n:
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
