package server

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
)

const (
	// maxWorkTime ends a call well within the minute after which the node, and some clients, give up.
	maxWorkTime = 30 * time.Second
	// turnTime is how long a call works before the others have their turn.
	turnTime = 500 * time.Microsecond
)

// longWork paces a file call that may compute for seconds. The guest runs one goroutine at a time, and the runtime
// would let such a call keep commands' output and other calls waiting for 10 ms at every step.
type longWork struct {
	link               *link
	signal             *rawsock.Conn
	deadline, turnEnds time.Time
	abandoned          atomic.Bool
}

// beginLongWork returns work that must be ended. Nothing else may read from the call afterwards.
func beginLongWork(c *call) (*longWork, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	w := &longWork{link: c.link, signal: rawsock.New(fd), deadline: now.Add(maxWorkTime), turnEnds: now.Add(turnTime)}
	go func() {
		_, _ = c.link.Conn.Read(make([]byte, 1)) // it returns when either side hangs up
		w.abandoned.Store(true)
	}()
	return w, nil
}

func (w *longWork) end() { _ = w.signal.Close() }

// mayGoOn is to be called often. It reports false once the time is up or the caller has left.
func (w *longWork) mayGoOn() bool {
	if time.Until(w.turnEnds) < 0 {
		w.withoutSlot(w.awaitPoller)
		if time.Until(w.deadline) < 0 {
			return false
		}
		w.turnEnds = time.Now().Add(turnTime)
	}
	return !w.abandoned.Load()
}

// withoutSlot lets another file call have the disk slot during wait.
func (w *longWork) withoutSlot(wait func()) {
	_, _ = w.link.yielding(func([]byte) (int, error) {
		wait()
		return 0, nil
	}, nil)
}

// awaitPoller waits for an event that it has just caused. That makes the runtime look at every socket and pipe,
// which runtime.Gosched does not, and it takes microseconds, where the shortest sleep takes a millisecond.
func (w *longWork) awaitPoller() {
	signalled := false
	_ = w.signal.WhenReadable(func(fd uintptr) bool {
		if signalled {
			return true
		}
		one := [8]byte{1}
		_, errno := rawsock.Transfer(unix.SYS_WRITE, fd, one[:])
		signalled = true
		return errno != 0
	})
}
