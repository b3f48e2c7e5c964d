// Package wakeup lets one goroutine end another's sleep early.
package wakeup

import (
	"context"
	"time"
)

// Signal wakes a loop that sleeps between rounds of work. Any number of sends during a round
// wake it once. A nil Signal never wakes.
type Signal chan struct{}

// NewSignal makes a Signal.
func NewSignal() Signal { return make(Signal, 1) }

// Send ends the current sleep, or else the next one. It never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Sleep lasts until a Send or for pause, and reports whether ctx is still live.
func (s Signal) Sleep(ctx context.Context, pause time.Duration) bool {
	timer := time.NewTimer(pause)
	defer timer.Stop()
	select {
	case <-s:
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
