// Package rawsock gives the guest sockets and pipes without package net, whose import
// would make a plain `go build` link the guest to the host's C library.
//
// Reads and writes are raw system calls on non-blocking descriptors. The runtime never
// starts a thread for those, which matters in a sandbox that has used up its processes.
package rawsock

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"
	"unsafe"
)

// Conn is a non-blocking descriptor registered with the Go runtime's poller.
type Conn struct {
	file *os.File
	raw  syscall.RawConn
}

// New takes over fd, which must be non-blocking.
func New(fd int) *Conn {
	file := os.NewFile(uintptr(fd), "")
	raw, _ := file.SyscallConn() // fails only for a nil file
	return &Conn{file: file, raw: raw}
}

// Transfer makes one read or write system call.
func Transfer(call, fd uintptr, p []byte) (int, syscall.Errno) {
	for {
		// The conversion to uintptr must stay inside the call, so that the runtime keeps p alive and in place.
		n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
		if errno == 0 {
			return int(n), 0
		}
		if errno != syscall.EINTR {
			return 0, errno
		}
	}
}

// WhenReadable calls try at once, and again each time the descriptor becomes readable, until try returns true.
func (c *Conn) WhenReadable(try func(fd uintptr) bool) error { return c.raw.Read(try) }

// WhenWritable is like WhenReadable, but waits for the descriptor to become writable.
func (c *Conn) WhenWritable(try func(fd uintptr) bool) error { return c.raw.Write(try) }

// Control calls use with the descriptor, unless it is closed.
func (c *Conn) Control(use func(fd uintptr)) error { return c.raw.Control(use) }

func (c *Conn) Read(p []byte) (n int, err error) {
	var errno syscall.Errno
	err = c.raw.Read(func(fd uintptr) bool {
		n, errno = Transfer(syscall.SYS_READ, fd, p)
		return errno != syscall.EAGAIN
	})
	switch {
	case err != nil:
		return 0, err
	case errno != 0:
		return 0, errno
	case n == 0 && len(p) > 0:
		return 0, io.EOF
	}
	return n, nil
}

func (c *Conn) Write(p []byte) (written int, err error) {
	var errno syscall.Errno
	err = c.raw.Write(func(fd uintptr) bool {
		for errno = 0; written < len(p) && errno == 0; {
			var n int
			n, errno = Transfer(syscall.SYS_WRITE, fd, p[written:])
			written += n
		}
		return errno != syscall.EAGAIN
	})
	if err == nil && errno != 0 {
		err = errno
	}
	return written, err
}

// WriteWithin is Write, giving up after timeout with os.ErrDeadlineExceeded.
func (c *Conn) WriteWithin(p []byte, timeout time.Duration) (int, error) {
	// This fails only for a closed descriptor, which Write then reports.
	_ = c.file.SetWriteDeadline(time.Now().Add(timeout))
	return c.Write(p)
}

// CloseWrite tells the peer that nothing more will be sent.
func (c *Conn) CloseWrite() error {
	var err error
	return errors.Join(c.raw.Control(func(fd uintptr) { err = syscall.Shutdown(int(fd), syscall.SHUT_WR) }), err)
}

// Close closes the descriptor and wakes whoever waits on it.
func (c *Conn) Close() error { return c.file.Close() }
