// Package service is the first process of Ollama's container, which has only loopback. It runs the image's
// command, and passes bytes between that and unix sockets that only the node can reach.
package service

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// Run runs a command until it ends, and returns its exit code as a shell would.
func Run(command []string) (exitCode int, err error) {
	if len(command) == 0 {
		return 0, errors.New("the image has no command")
	}
	if err := takeAllAddresses(); err != nil {
		// Models still run, and can be installed from a model cache.
		fmt.Fprintln(os.Stderr, "cynode-guest: only the host's loopback can be pulled from:", err)
	}
	if err := dropNetAdmin(); err != nil {
		return 0, err
	}
	ways := &exits{open: map[int]bool{}}
	if err := errors.Join(serveUnix(wire.ServiceSocket, passIn), serveUnix(wire.PortsSocket, ways.serve)); err != nil {
		return 0, err
	}

	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT)
	child := exec.Command(command[0], command[1:]...)
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	if err := child.Start(); err != nil {
		return 0, err
	}
	go func() {
		for received := range signals {
			_ = child.Process.Signal(received) // it may have ended
		}
	}()
	return reapUntil(child.Process.Pid)
}

// reapUntil also collects the orphans that come to a container's first process.
func reapUntil(child int) (exitCode int, _ error) {
	for {
		var status syscall.WaitStatus
		switch pid, err := syscall.Wait4(-1, &status, 0, nil); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return 0, err
		case pid == child && status.Signaled():
			return 128 + int(status.Signal()), nil
		case pid == child:
			return status.ExitStatus(), nil
		}
	}
}

func serveUnix(name string, handle func(*rawsock.Conn)) error {
	path := filepath.Join(wire.ServiceDir, name)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	listener, err := rawsock.Listen(&unix.SockaddrUnix{Name: path})
	if err != nil {
		return fmt.Errorf("listen on %s: %w", path, err)
	}
	go accept(listener, handle)
	// The node may be another user than this one. A folder above the socket keeps all others out.
	return os.Chmod(path, 0o666)
}

func accept(listener *rawsock.Conn, handle func(*rawsock.Conn)) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		go func() {
			defer conn.Close()
			handle(conn)
		}()
	}
}

func passIn(node *rawsock.Conn) {
	if service, err := rawsock.Dial(rawsock.Loopbacks(wire.InferencePort)[0]); err == nil {
		rawsock.Join(node, service)
	}
}
