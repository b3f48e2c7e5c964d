package cores

import (
	"context"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/wakeup"
)

const (
	// A sandbox's load is measured each busyInterval. The pauses after that are added for one whose processes are
	// quiet, and for one that has none. A new command cuts them short.
	busyInterval = time.Second
	quietPause   = 2 * time.Second
	emptyPause   = time.Minute
	// callTimeout bounds a measurement, and wakeTimeout a move that a command waits for.
	callTimeout = 10 * time.Second
	wakeTimeout = time.Second
)

// Guest is the part of a sandbox that a Seat talks to.
type Guest interface {
	// Pin moves the sandbox's processes to these CPUs.
	Pin(ctx context.Context, cpus []int) error
	Load(ctx context.Context) (wire.Load, error)
}

// Seat is a sandbox's place on the CPUs. A nil Seat is that of a sandbox which runs on all of them.
type Seat struct {
	balancer *Balancer
	guest    Guest
	// limit is the sandbox's cpu_cores.
	limit float64
	woken wakeup.Signal
	// pinning is a lock, so that moves reach the guest in order. It guards pinned, which is what the guest has.
	pinning chan struct{}
	pinned  []int

	// The Balancer's mu guards these. load is as last measured, and expected says that a command has started since.
	cpus     []int
	load     float64
	expected bool
}

// Seat places a sandbox that may use limit cores, and keeps it well placed until ctx ends. It returns nil for one
// that may use every CPU. The guest learns of its place at the first Wake, or else within busyInterval.
func (b *Balancer) Seat(ctx context.Context, guest Guest, limit float64) *Seat {
	if limit <= 0 || limit > float64(len(b.cpus)-1) {
		return nil
	}
	s := &Seat{balancer: b, guest: guest, limit: limit, woken: wakeup.NewSignal(), pinning: make(chan struct{}, 1)}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.place(s, true)
	b.seats[s] = struct{}{}
	go s.follow(ctx)
	return s
}

// Wake is called before a command starts. It moves a quiet sandbox away from busy ones.
func (s *Seat) Wake(ctx context.Context) {
	if s == nil {
		return
	}
	s.balancer.mu.Lock()
	if s.expected = true; s.load < quietLoad {
		s.balancer.place(s, true)
	}
	s.balancer.mu.Unlock()
	s.woken.Send()
	ctx, cancel := context.WithTimeout(ctx, wakeTimeout)
	defer cancel()
	s.pin(ctx)
}

// pin tells the guest its CPUs, unless it knows them. After a failure, the next call tries again.
func (s *Seat) pin(ctx context.Context) {
	select {
	case s.pinning <- struct{}{}:
		defer func() { <-s.pinning }()
	case <-ctx.Done():
		return
	}
	s.balancer.mu.Lock()
	cpus := s.cpus
	s.balancer.mu.Unlock()
	if slices.Equal(cpus, s.pinned) {
		return
	}
	if s.pinned = cpus; s.guest.Pin(ctx, cpus) != nil {
		s.pinned = nil
	}
}

func (s *Seat) follow(ctx context.Context) {
	var last reading
	for pause := time.Duration(0); s.woken.Sleep(ctx, pause) && backoff.Sleep(ctx, busyInterval); {
		pause = s.measure(ctx, &last)
	}
	s.balancer.mu.Lock()
	defer s.balancer.mu.Unlock()
	delete(s.balancer.seats, s)
}

// reading is a guest's answer with its time.
type reading struct {
	wire.Load
	at time.Time
}

// loadSince returns the cores that a sandbox wants. The time that it got is too little where it shares a CPU, so its
// waiting processes count too.
func (r reading) loadSince(earlier reading) float64 {
	if r.Processes <= 0 {
		return 0
	}
	used := 0.0
	if !earlier.at.IsZero() {
		used = float64(r.CPUTime-earlier.CPUTime) / float64(r.at.Sub(earlier.at))
	}
	return max(used, float64(r.Runnable), 0)
}

// measure moves the sandbox if it is busy and other CPUs are better. It returns the pause before the next time.
func (s *Seat) measure(ctx context.Context, last *reading) time.Duration {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	answer, err := s.guest.Load(ctx)
	load := 0.0
	if now := (reading{answer, time.Now()}); err == nil {
		load, *last = min(now.loadSince(*last), s.limit), now // a guest may claim any load
	}
	s.balancer.mu.Lock()
	if s.load, s.expected = load, false; load >= quietLoad {
		s.balancer.place(s, false)
	}
	s.balancer.mu.Unlock()
	s.pin(ctx)
	switch {
	case load >= quietLoad:
		return 0
	case err != nil || answer.Processes > 0:
		return quietPause
	}
	return emptyPause
}
