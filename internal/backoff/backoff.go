// Package backoff spaces out retries.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/cynode-dev/cynode/internal/wakeup"
)

// Backoff doubles its pause from Min to Max. Jitter keeps a fleet from retrying in step.
type Backoff struct {
	Min, Max time.Duration
	next     time.Duration
}

// Wait pauses, and reports whether ctx is still live.
func (b *Backoff) Wait(ctx context.Context) bool { return b.WaitOr(ctx, nil) }

// WaitOr is Wait, ended early by signal.
func (b *Backoff) WaitOr(ctx context.Context, signal wakeup.Signal) bool {
	pause := max(b.next, b.Min)
	b.next = min(2*pause, b.Max)
	return signal.Sleep(ctx, pause/2+rand.N(pause/2+1))
}

// Reset starts again from Min.
func (b *Backoff) Reset() { b.next = 0 }

// Sleep pauses, and reports whether ctx is still live.
func Sleep(ctx context.Context, pause time.Duration) bool {
	return wakeup.Signal(nil).Sleep(ctx, pause)
}
