package disk

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const (
	// tolerance is the growth that is not worth another measurement, or stopping a sandbox again.
	tolerance = 256 << 10
	// A sandbox with a limit is looked at every lookInterval, and any that has written is walked every walkInterval.
	lookInterval, walkInterval = time.Second, 30 * time.Second
	// A walk that took longer than slowWalk is not repeated for walkRest times as long, unless the sandbox writes.
	slowWalk, walkRest = 20 * time.Millisecond, 10
)

// Sandbox is what an Account needs of a sandbox.
type Sandbox interface {
	Measure(ctx context.Context, m wire.Measure) (wire.Usage, error)
	// Order returns once the order's culprits are gone, whether or not the guest obeys.
	Order(ctx context.Context, order wire.DiskOrder) error
	// Trim kills every command, and frees the space that files have reserved but not written.
	Trim(ctx context.Context, m wire.Measure) error
}

// Terms says how to account for one sandbox.
type Terms struct {
	LimitMB int
	// Since and Mounts are as in wire.Measure.
	Since  time.Time
	Mounts []wire.HostMount
	// Adopted says that the sandbox may have files already, and may have been restricted by an earlier run.
	Adopted bool
	// Stopped is told each time that the sandbox reaches a further stage. With final, the sandbox cannot be
	// stopped, and must be destroyed.
	Stopped func(reason error, final bool)
}

// Account is one sandbox's use of the disk. It is safe for concurrent use.
type Account struct {
	watch   *Watch
	sandbox Sandbox
	terms   Terms

	// These say when the next check is due: at a value of the watch's consumed, or at a time in Unix nanoseconds.
	dueAt, lookAt atomic.Int64
	// lastSlack is the ledger's slack, for those who must not wait for a check.
	lastSlack atomic.Int64
	// withinAt is when the sandbox was last known to be within its limits, in Unix nanoseconds.
	withinAt atomic.Int64
	stops    atomic.Int64
	uploads  atomic.Int64
	// uploaded says that an upload has run since the last walk.
	uploaded atomic.Bool
	// written is the sandbox's latest wire.Usage.Written, also from between two walks.
	written    atomic.Int64
	restricted atomic.Bool
	checking   atomic.Bool
	counted    atomic.Pointer[Count]

	// mu is held for the whole of a check.
	mu sync.Mutex
	ledger
	ladder
	// unknown says that an adopted sandbox has not been walked yet.
	unknown  bool
	walkedAt time.Time
	walkTook time.Duration
}

// Open starts to watch a sandbox, until Close.
func (w *Watch) Open(sandbox Sandbox, terms Terms) *Account {
	now, consumed := w.read()
	a := &Account{watch: w, sandbox: sandbox, terms: terms, unknown: terms.Adopted, walkedAt: time.Now()}
	a.ledger = ledger{limit: int64(terms.LimitMB) * mebibyte, level: now}
	a.withinAt.Store(time.Now().UnixNano())
	if a.schedule(consumed); terms.Adopted {
		a.lookAt.Store(0)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.accounts[a] = true
	w.wake.Send()
	return a
}

// Close ends the watch over a sandbox. It does not wait for a check that is under way.
func (a *Account) Close() {
	a.watch.mu.Lock()
	defer a.watch.mu.Unlock()
	delete(a.watch.accounts, a)
}

func (a *Account) schedule(consumed int64) {
	a.lastSlack.Store(a.slack())
	a.dueAt.Store(consumed + max(a.slack()/2, tolerance))
	a.scheduleLook()
}

func (a *Account) scheduleLook() {
	interval := walkInterval
	if a.limit > 0 || a.unknown || a.restricted.Load() {
		interval = lookInterval
	}
	a.lookAt.Store(time.Now().Add(interval).UnixNano())
}

// untilDue returns how much more the disk may lose before the sandbox must be checked.
func (a *Account) untilDue(consumed int64) int64 {
	if time.Now().UnixNano() >= a.lookAt.Load() {
		return 0
	}
	return a.dueAt.Load() - consumed
}

// check measures the sandbox, and restricts or frees it.
func (a *Account) check(ctx context.Context, mustWalk bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	began := time.Now()
	if a.measure(ctx, mustWalk) {
		a.judge(ctx)
	}
	if _, consumed := a.watch.read(); a.slack() >= 0 && (a.walkedAt.After(began) || consumed < a.dueAt.Load()) {
		a.withinAt.Store(began.UnixNano())
	}
	a.unknown = a.unknown && a.walkedAt.Before(began)
}

// walkAfter returns how much the sandbox must have written for a walk to be worth its cost.
func (a *Account) walkAfter(now level, consumed int64) int64 {
	rested := a.walkTook < slowWalk || time.Since(a.walkedAt) > walkRest*a.walkTook
	due := consumed >= a.dueAt.Load()
	switch {
	case a.unknown, rested && (due || a.restricted.Load() || a.slack() < 0):
		return 0
	case due && now.room.least() < now.margin, rested && time.Since(a.walkedAt) >= walkInterval:
		return a.used.Written + 1
	}
	return a.used.Written + max(a.writable()/2, 1)
}

// measure reports whether it walked the sandbox's files.
func (a *Account) measure(ctx context.Context, mustWalk bool) bool {
	began := time.Now()
	before, consumed := a.watch.read()
	asked := wire.Measure{Since: a.terms.Since, Mounts: a.terms.Mounts, HoldAfter: a.used.Written + max(a.writable(), grace)}
	if a.unknown {
		asked.HoldAfter = plenty
	} else if !mustWalk {
		asked.WalkAfter = a.walkAfter(before, consumed)
	}
	used, err := a.sandbox.Measure(ctx, asked)
	if err != nil {
		a.watch.Logger.Debug("a sandbox's files cannot be measured", "error", err)
		a.schedule(consumed)
		return false
	}
	if a.written.Store(used.Written); !used.Walked {
		a.scheduleLook()
		return false
	}
	if a.unknown || used.Estimated != a.used.Estimated { // the difference is not growth
		shift := used.Bytes - a.used.Bytes
		a.used, a.stageBegan, a.lastStopped = used, a.stageBegan+shift, a.lastStopped+shift
	}
	a.counted.Store(&Count{used.Bytes, began})
	now, _ := a.watch.read()
	a.update(used, now, a.stage == free)
	a.walkedAt, a.walkTook = time.Now(), time.Since(began)
	a.schedule(consumed)
	return true
}
