package server

import (
	"errors"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// inputTimeout limits how long a write to a terminal may block. While it blocks, the guest does not read from
// the node and so cannot notice a hang-up.
const inputTimeout = time.Minute

// openTerminal gives the child a new pseudo-terminal. Its output counts as stdout.
func (s *stdio) openTerminal(size specs.TerminalSize) error {
	master, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	s.terminal, s.output[wire.Stdout] = true, rawsock.New(master)
	resize(s.output[wire.Stdout], size)
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	if err := errors.Join(err, unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0)); err != nil {
		return err
	}
	for range 3 {
		slave, err := unix.Open("/dev/pts/"+strconv.Itoa(int(number)), unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		s.child = append(s.child, slave)
	}
	s.input = s.output[wire.Stdout]
	return nil
}

func resize(master *rawsock.Conn, size specs.TerminalSize) {
	if size.Rows > 0 && size.Cols > 0 {
		_ = master.Control(func(fd uintptr) {
			_ = unix.IoctlSetWinsize(int(fd), unix.TIOCSWINSZ, &unix.Winsize{Row: uint16(size.Rows), Col: uint16(size.Cols)})
		})
	}
}

// serveTerminal runs a command on a pseudo-terminal. Like ssh, it sends SIGHUP when the node ends the call.
func (all *commands) serveTerminal(c *call) error {
	cmd, fresh, err := all.start(&c.Request, func(files *stdio) error { return files.openTerminal(c.Size) })
	if err != nil {
		return err
	}
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		for typed := new(specs.TerminalInput); c.Receive(typed) == nil; typed = new(specs.TerminalInput) {
			if cmd.stdin != nil {
				resize(cmd.stdin, typed.TerminalSize)
				if _, err := cmd.stdin.WriteWithin(typed.Data, inputTimeout); errors.Is(err, os.ErrDeadlineExceeded) {
					return
				}
			}
		}
	}()
	err = all.follow(c, cmd, fresh, gone)
	select {
	case <-cmd.ended:
	default:
		all.kill(cmd, syscall.SIGHUP, false)
		_ = cmd.stdin.Close()
	}
	return err
}

// serveConnect turns the call into a connection to a port of localhost.
func (*commands) serveConnect(c *call) error {
	for _, address := range rawsock.Loopbacks(c.Port) {
		if server, err := rawsock.Dial(address); err == nil {
			_ = c.Send(wire.Activity{}) // if this fails, Bridge ends too
			rawsock.Bridge(c.link.Conn, server)
			return nil
		}
	}
	return specs.Errorf(specs.CodeNotFound, "nothing listens on port %d of the sandbox's localhost", c.Port)
}
