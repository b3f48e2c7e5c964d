package guest

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
)

// Listen opens the unix socket name in dir for a pod, whose user may be anyone. The
// folders above dir keep the host's other users out.
func Listen(dir, name string) (net.Listener, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	path := filepath.Join(dir, name)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	defer labelSocketsForContainers()()
	// Through the descriptor, since a socket's path may hold only 107 bytes.
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), name)})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(path, 0o666); err != nil { // the pod's user may be anyone
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// labelSocketsForContainers lasts until undo. SELinux judges a connection by the label that the
// listening socket was made with, and not by its file's.
func labelSocketsForContainers() (undo func()) {
	const attribute = "/proc/thread-self/attr/sockcreate"
	if _, err := os.Stat("/sys/fs/selinux/enforce"); err != nil {
		return func() {}
	}
	runtime.LockOSThread()
	// If policy forbids this, a sandbox's start fails and says why.
	_ = os.WriteFile(attribute, []byte("system_u:system_r:container_t:s0"), 0)
	return func() {
		_ = os.WriteFile(attribute, []byte("\n"), 0)
		runtime.UnlockOSThread()
	}
}

// Limit makes a listener from Listen stop accepting while n of its connections are open.
func Limit(listener net.Listener, n int) net.Listener {
	limited := &limitedListener{Listener: listener, slots: make(chan struct{}, n)}
	limited.closed, limited.close = context.WithCancel(context.Background())
	return limited
}

// limitedListener differs from netutil's in that its connections can be half closed.
type limitedListener struct {
	net.Listener
	slots  chan struct{}
	closed context.Context
	close  context.CancelFunc
}

func (l *limitedListener) Accept() (net.Conn, error) {
	select {
	case l.slots <- struct{}{}:
	case <-l.closed.Done():
		return nil, net.ErrClosed
	}
	conn, err := l.Listener.Accept()
	if err != nil {
		<-l.slots
		return nil, err
	}
	return limitedConn{conn.(halfCloser), sync.OnceFunc(func() { <-l.slots })}, nil
}

func (l *limitedListener) Close() error {
	l.close()
	return l.Listener.Close()
}

type halfCloser interface {
	net.Conn
	CloseWrite() error
}

type limitedConn struct {
	halfCloser
	release func()
}

func (c limitedConn) Close() error {
	c.release()
	return c.halfCloser.Close()
}
