package disk

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const testFloorMB = 100

// fakeDisk is a watched disk of 100 GiB. It must be used inside synctest.Test.
type fakeDisk struct {
	*Watch
	t *testing.T

	// mu guards the fields below, and those of every fakeSandbox.
	mu      sync.Mutex
	space   Space
	least   int64
	changes int
}

func startDisk(t *testing.T, freeMB int64) *fakeDisk {
	d := &fakeDisk{t: t, space: Space{Bytes: 100 << 30, FreeBytes: freeMB << 20, Files: 1 << 22, FreeFiles: 1 << 21}}
	d.least = d.space.FreeBytes
	d.Watch = NewWatch(Options{
		Stat:     func(string) (Space, error) { return locked(d, func() Space { return d.space }), nil },
		FloorMB:  func() *int { return new(testFloorMB) },
		OnChange: func() { locked(d, func() int { d.changes++; return 0 }) },
		Logger:   slog.New(slog.DiscardHandler),
	})
	go d.Run(t.Context())
	return d
}

func locked[T any](d *fakeDisk, read func() T) T {
	d.mu.Lock()
	defer d.mu.Unlock()
	return read()
}

// take is called with mu held.
func (d *fakeDisk) take(bytes int64) {
	d.space.FreeBytes -= bytes
	d.least = min(d.least, d.space.FreeBytes)
}

// setFreeMB is another program's doing.
func (d *fakeDisk) setFreeMB(megabytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.take(d.space.FreeBytes - megabytes<<20)
}

func (d *fakeDisk) freeMB() int64  { return locked(d, func() int64 { return d.space.FreeBytes >> 20 }) }
func (d *fakeDisk) leastMB() int64 { return locked(d, func() int64 { return d.least >> 20 }) }

type fakeSandbox struct {
	*Account
	disk *fakeDisk
	used wire.Usage
	// hides makes its writes escape every walk, and ignores keeps it writing after an order to stop.
	hides, ignores bool

	killed, restricted, destroyed bool
	walks                         int
	// asked is the latest measurement's.
	asked wire.Measure
}

func (d *fakeDisk) open(terms Terms, prepare ...func(*fakeSandbox)) *fakeSandbox {
	s := &fakeSandbox{disk: d}
	for _, change := range prepare {
		change(s)
	}
	terms.Stopped = func(_ error, final bool) { locked(d, func() bool { s.destroyed = final; return final }) }
	s.Account = d.Open(s, terms)
	return s
}

// write adds perMillisecond bytes for as long as given, and reports whether it was stopped before that.
func (s *fakeSandbox) write(perMillisecond int64, duration time.Duration) (stopped bool) {
	locked(s.disk, func() bool { s.killed = false; return false })
	for end := time.Now().Add(duration); time.Now().Before(end) && !stopped; time.Sleep(time.Millisecond) {
		stopped = locked(s.disk, func() bool {
			if s.destroyed || (s.killed && !s.ignores) {
				return true
			}
			s.disk.take(perMillisecond)
			if s.used.Written += perMillisecond; !s.hides {
				s.used.Bytes += perMillisecond
			}
			return false
		})
	}
	synctest.Wait()
	return stopped
}

func (s *fakeSandbox) deleteAll() {
	s.disk.mu.Lock()
	defer s.disk.mu.Unlock()
	s.disk.take(-s.used.Bytes)
	s.used.Bytes = 0
}

func (s *fakeSandbox) usedMB() int64 {
	return locked(s.disk, func() int64 { return s.used.Bytes >> 20 })
}
func (s *fakeSandbox) isRestricted() bool { return locked(s.disk, func() bool { return s.restricted }) }

func (s *fakeSandbox) Measure(_ context.Context, m wire.Measure) (wire.Usage, error) {
	s.disk.mu.Lock()
	defer s.disk.mu.Unlock()
	if s.asked = m; s.used.Written < m.WalkAfter {
		return wire.Usage{Written: s.used.Written}, nil
	}
	s.walks++
	return wire.Usage{Written: s.used.Written, Walked: true, Bytes: s.used.Bytes}, nil
}

func (s *fakeSandbox) Order(_ context.Context, order wire.DiskOrder) error {
	s.disk.mu.Lock()
	defer s.disk.mu.Unlock()
	s.killed, s.restricted = s.killed || order.Stop != "", order.MaxFileBytes != nil
	return nil
}

func (s *fakeSandbox) Trim(context.Context, wire.Measure) error { return nil }
