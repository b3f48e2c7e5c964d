// Package faults lets a test make the calls of a fake fail or take time, and count them.
package faults

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
)

// Fault runs at the start of a call. If it returns an error, the call fails with that.
type Fault func(context.Context) error

// Fail is a fault that fails every call.
func Fail(err error) Fault { return func(context.Context) error { return err } }

// Delay is a fault that makes every call take time.
func Delay(pause time.Duration) Fault {
	return func(ctx context.Context) error {
		backoff.Sleep(ctx, pause)
		return ctx.Err()
	}
}

// Times limits a fault to the first n calls.
func Times(n int, fault Fault) Fault {
	var calls atomic.Int64
	return func(ctx context.Context) error {
		if calls.Add(1) > int64(n) {
			return nil
		}
		return fault(ctx)
	}
}

// Points holds a fake's faults, by the name of the call. The zero value has none.
type Points struct {
	mu     sync.Mutex
	faults map[string]Fault
	calls  map[string]int
}

// Inject sets the fault of a call. nil removes it.
func (p *Points) Inject(call string, fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.faults == nil {
		p.faults = map[string]Fault{}
	}
	p.faults[call] = fault
}

// Reach is for the fake: it counts a call and runs its fault.
func (p *Points) Reach(ctx context.Context, call string) error {
	p.mu.Lock()
	if p.calls == nil {
		p.calls = map[string]int{}
	}
	p.calls[call]++
	fault := p.faults[call]
	p.mu.Unlock()
	if fault == nil {
		return nil
	}
	return fault(ctx)
}

// Calls returns how often a call was made, failed ones included.
func (p *Points) Calls(call string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.calls[call]
}
