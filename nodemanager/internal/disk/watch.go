package disk

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// fastestWriter is the rate, in bytes a millisecond, that the pause between two readings allows for.
	fastestWriter = 4 * mebibyte
	// The pause is at least busyPause while the disk is being written, and quietPause otherwise.
	busyPause, quietPause = 4 * time.Millisecond, 20 * time.Millisecond
	// longestPause holds while there are sandboxes, since fallocate can take any amount at once.
	longestPause = 100 * time.Millisecond
	idlePause    = time.Second
	// recovery is how far above the floor a disk must get before the node takes jobs again.
	recovery = 4 * mebibyte

	floorKey = "sandbox.resources.min_free_disk_mb in node.yaml"
)

// Options is what a Watch works with.
type Options struct {
	// StorageDir is on the disk that holds the sandboxes' files, and StateDir on that of the node's own.
	StorageDir, StateDir string
	// Reserve is the one in StateDir.
	Reserve *Reserve
	// Stat describes a folder's file system, as the function Stat does.
	Stat func(dir string) (Space, error)
	// FloorMB returns min_free_disk_mb, or nil for the default.
	FloorMB func() *int
	// OnChange is called when Shortage has a new answer.
	OnChange func()
	Logger   *slog.Logger
}

// Watch watches a node's disk, and the sandboxes on it.
type Watch struct {
	Options
	wake wakeup.Signal

	mu    sync.Mutex
	level level
	// consumed adds up every fall of the free space. No sandbox can have grown by more, unless files were
	// deleted between the same two readings.
	consumed  int64
	movedAt   time.Time
	accounts  map[*Account]bool
	shortDirs map[string]bool
}

// NewWatch returns a Watch that has yet to Run.
func NewWatch(options Options) *Watch {
	w := &Watch{Options: options, wake: wakeup.NewSignal(), accounts: map[*Account]bool{}, shortDirs: map[string]bool{}}
	w.read()
	return w
}

// levelOf reads the disk that holds dir. A floor that was set for a large disk of sandboxes may not fit the
// node's other disks, so they keep at most their default. A disk that cannot be read has no floor.
func (w *Watch) levelOf(dir string) level {
	space, err := w.Stat(dir)
	if err != nil {
		return levelOf(Space{}, 0)
	}
	floor := space.DefaultFloor()
	if set := w.FloorMB(); set != nil {
		storage, _ := w.Stat(w.StorageDir)
		if asked := int64(*set) * mebibyte; asked < floor || storage.Bytes == space.Bytes {
			floor = asked
		}
	}
	return levelOf(space, floor)
}

// read returns the level of the sandboxes' disk now, and how much it has ever lost.
func (w *Watch) read() (_ level, consumed int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := w.levelOf(w.StorageDir)
	if fall := max(w.level.room[0]-now.room[0], w.level.room[1]-now.room[1]); fall > 0 && fall < plenty/2 {
		w.consumed, w.movedAt = w.consumed+fall, time.Now()
	}
	w.level = now
	return now, w.consumed
}

// Shortage says why the node has no disk for another job, or is nil.
func (w *Watch) Shortage() error {
	for _, dir := range []string{w.StorageDir, w.StateDir} {
		now := w.levelOf(dir)
		w.mu.Lock()
		was := w.shortDirs[dir]
		short := now.underFloor() || (was && now.spare() < recovery)
		w.shortDirs[dir] = short
		w.mu.Unlock()
		if short != was {
			w.announce(dir, short)
		}
		if short {
			return specs.Errorf(specs.CodeNoCapacity, "the node is short of disk: it keeps %d MiB free (%s)",
				now.floor/mebibyte, floorKey)
		}
	}
	return nil
}

func (w *Watch) announce(dir string, short bool) {
	if short {
		w.Logger.Warn("a disk is under its floor, so the node takes no jobs", "dir", dir)
	} else {
		w.Logger.Info("a disk has room again", "dir", dir)
	}
	w.OnChange()
}

// Run checks each sandbox whenever it could be near a limit, until ctx ends.
func (w *Watch) Run(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	var surveyed time.Time
	for pause := time.Duration(0); w.wake.Sleep(ctx, pause); {
		if time.Since(surveyed) >= idlePause {
			_, surveyed = w.Shortage(), time.Now()
		}
		_, consumed := w.read()
		w.mu.Lock()
		accounts, busy := slices.Collect(maps.Keys(w.accounts)), time.Since(w.movedAt) < idlePause
		w.mu.Unlock()
		pause = idlePause
		for _, a := range accounts {
			left := a.untilDue(consumed)
			if left <= 0 && a.checking.CompareAndSwap(false, true) {
				checks.Go(func() {
					defer a.checking.Store(false)
					a.check(ctx, false)
				})
			}
			pause = min(pause, time.Duration(min(left/fastestWriter, longestPause.Milliseconds()))*time.Millisecond)
		}
		if pause = max(pause, busyPause); !busy {
			pause = max(pause, quietPause)
		}
	}
}
