// Package server is the first process of a sandbox. It serves the node's calls: it runs commands,
// keeps their output, reaps orphans and does file I/O, all as the sandbox's user.
package server

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// spareConnections are kept dialed, so that a call never waits for a dial.
	spareConnections = 2
	// diskSlots bounds the threads that file calls can hold.
	diskSlots = 3
	// spareThreads covers diskSlots, a spawn, a kill, the poller and the running goroutine.
	spareThreads = diskSlots + 5
)

type server struct {
	commands *commands
	workdir  string
	disk     chan struct{}
	answers  answers
}

// call is one request with its connection.
type call struct {
	wire.Request
	*wire.Conn
	link *link
	// variable gives a file call the environment of commands.
	variable func(name string) string
}

// Run serves the node, whose socket is in socketDir, until it has been gone for orphanTimeout.
func Run(socketDir string, orphanTimeout time.Duration) error {
	workdir, err := os.Getwd()
	if err != nil {
		return err
	}
	s := &server{commands: newCommands(), workdir: workdir, disk: make(chan struct{}, diskSlots)}
	// Commands may signal process 1. Ignoring signals would be inherited, so they are
	// caught and dropped.
	signal.Notify(make(chan os.Signal, 1))
	stopIgnoringReservedSignals()
	raiseOpenFiles()
	refuseHugeReservations()
	clearUnmetCapabilities()
	exits := make(chan os.Signal, 1)
	signal.Notify(exits, syscall.SIGCHLD)
	go func() {
		for range exits {
			s.commands.reap()
		}
	}()
	reserveThreads()

	failed := make(chan error)
	for range spareConnections {
		go func() { failed <- s.answer(filepath.Join(socketDir, wire.GuestSocket), orphanTimeout) }()
	}
	return fmt.Errorf("the node has been gone for %s: %w", orphanTimeout, <-failed)
}

// stopIgnoringReservedSignals covers the two signals that Go leaves to C libraries. An engine
// that was started through glibc's posix_spawn passes them on as ignored.
func stopIgnoringReservedSignals() {
	var byDefault [4]uint64 // a struct sigaction of zeros
	for _, number := range []uintptr{32, 34} {
		_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, number, uintptr(unsafe.Pointer(&byDefault)), 0, 8, 0, 0)
	}
}

// raiseOpenFiles gives commands the hard limit, as Podman does. Docker 29 gives 1,024.
func raiseOpenFiles() {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil {
		limit.Cur = max(limit.Cur, min(limit.Max, 1<<20))
		_ = syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)
	}
}

// reserveThreads makes the runtime start its threads now. It keeps idle ones for good, and
// would crash if it needed another while commands hold every process of the sandbox.
func reserveThreads() {
	var locked, released sync.WaitGroup
	locked.Add(spareThreads)
	for range spareThreads {
		released.Go(func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked.Done()
			locked.Wait()
		})
	}
	released.Wait()
}

func (s *server) answer(socket string, orphanTimeout time.Duration) error {
	for {
		socketConn, err := rawsock.Redial(socket, orphanTimeout)
		if err != nil {
			return err
		}
		c := &call{link: &link{Conn: socketConn}}
		c.Conn = wire.NewConn(c.link)
		if err := c.ReceiveRequest(&c.Request); err != nil {
			if specs.CodeOf(err) == specs.CodeUnsupported {
				_ = c.Fail(err) // the node may have hung up
			}
			_ = socketConn.Close()
			continue
		}
		go func() {
			if err := s.answers.serveOnce(c, s.serve); err != nil {
				_ = c.Fail(err) // the node may have hung up
			}
			_ = socketConn.Close()
		}()
	}
}

func (s *server) serve(c *call) error {
	if handle, ok := commandHandlers[c.Op]; ok {
		c.Path = s.commandFolder(c)
		s.commands.setBrake(c.Brake)
		return handle(s.commands, c)
	}
	handle, ok := fileHandlers[c.Op]
	if !ok {
		return specs.Errorf(specs.CodeUnsupported, "the sandbox does not know the operation %s", c.Op)
	}
	c.link.slots = s.disk
	s.disk <- struct{}{}
	defer func() {
		<-s.disk
		c.link.slots = nil
	}()
	if err := s.resolvePaths(c); err != nil {
		return fileError(err, c.Path)
	}
	return fileError(handle(c), c.Path)
}

// abandoned returns a channel that closes when the node hangs up. Nothing else may read
// from the call afterwards.
func (c *call) abandoned() <-chan struct{} {
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		_, _ = c.link.Read(make([]byte, 1))
	}()
	return gone
}

// link gives up a file call's disk slot while it waits for the node, so that a slow
// reader holds up nobody.
type link struct {
	*rawsock.Conn
	slots chan struct{}
	// copyTo, if set, also gets all that is written, whether or not the node does.
	copyTo *[]byte
}

func (l *link) Read(p []byte) (int, error) { return l.yielding(l.Conn.Read, p) }

func (l *link) Write(p []byte) (int, error) {
	if l.copyTo != nil {
		*l.copyTo = append(*l.copyTo, p...)
	}
	return l.yielding(l.Conn.Write, p)
}

func (l *link) yielding(transfer func([]byte) (int, error), p []byte) (int, error) {
	if l.slots != nil {
		<-l.slots
		defer func() { l.slots <- struct{}{} }()
	}
	return transfer(p)
}
