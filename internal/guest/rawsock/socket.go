package rawsock

import (
	"errors"
	"io"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

// Loopbacks returns a port's IPv4 and IPv6 loopback addresses.
func Loopbacks(port int) [2]unix.Sockaddr {
	return [2]unix.Sockaddr{
		&unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}},
		&unix.SockaddrInet6{Port: port, Addr: [16]byte{15: 1}},
	}
}

func socket(address unix.Sockaddr) (int, error) {
	family := unix.AF_UNIX
	switch address.(type) {
	case *unix.SockaddrInet4:
		family = unix.AF_INET
	case *unix.SockaddrInet6:
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|socketFlags, 0)
	// These options only improve speed, so their errors are ignored.
	if err == nil && family != unix.AF_UNIX {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
	} else if err == nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, 1<<20)
	}
	return fd, err
}

// DialUnix connects to a unix socket.
func DialUnix(path string) (*Conn, error) { return Dial(&unix.SockaddrUnix{Name: path}) }

// Dial connects to an address.
func Dial(address unix.Sockaddr) (*Conn, error) {
	fd, err := socket(address)
	if err != nil {
		return nil, err
	}
	err = unix.Connect(fd, address)
	conn := New(fd)
	if errors.Is(err, unix.EINPROGRESS) {
		waitErr := conn.raw.Write(func(fd uintptr) bool {
			err = unix.Connect(int(fd), address)
			return !errors.Is(err, unix.EALREADY)
		})
		if err == nil || errors.Is(err, unix.EISCONN) {
			err = waitErr
		}
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// Redial connects to a unix socket, trying for as long as timeout.
func Redial(path string, timeout time.Duration) (*Conn, error) {
	giveUp := time.Now().Add(timeout)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		conn, err := DialUnix(path)
		if err == nil || time.Now().After(giveUp) {
			return conn, err
		}
		time.Sleep(pause)
	}
}

// Listen opens a listening socket.
func Listen(address unix.Sockaddr) (*Conn, error) {
	fd, err := socket(address)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(unix.Bind(fd, address), unix.Listen(fd, unix.SOMAXCONN)); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return New(fd), nil
}

// Accept waits for a connection to a listening socket.
func (c *Conn) Accept() (*Conn, error) {
	var accepted int
	var err error
	waitErr := c.raw.Read(func(fd uintptr) bool {
		accepted, _, err = unix.Accept4(int(fd), socketFlags)
		return !errors.Is(err, syscall.EAGAIN)
	})
	if err := errors.Join(waitErr, err); err != nil {
		return nil, err
	}
	return New(accepted), nil
}

// Join copies between two connections until both directions have ended, then closes them.
func Join(a, b *Conn) {
	forward := func(to *Conn, from io.Reader) {
		if _, err := io.CopyBuffer(to, from, make([]byte, 16<<10)); err != nil {
			_, _ = a.Close(), b.Close()
		}
		_ = to.CloseWrite()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		forward(a, b)
	}()
	forward(b, a)
	<-done
	_, _ = a.Close(), b.Close()
}

// Bridge copies between two connections until either ends, then closes both.
func Bridge(a, b *Conn) {
	forward := func(to *Conn, from io.Reader) {
		_, _ = io.CopyBuffer(to, from, make([]byte, 32<<10))
		_, _ = a.Close(), b.Close()
	}
	go forward(a, b)
	forward(b, a)
}
