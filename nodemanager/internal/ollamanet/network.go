// Package ollamanet is the node's side of Ollama's container, which has only loopback. Requests go in through a unix
// socket in a folder that only the node can enter. While the node has Ollama pull a model, another socket leads out.
package ollamanet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	// The container makes its sockets in inDir, and can only read outDir.
	inDir, outDir = "in", "out"
	resolverName  = "resolv.conf"
	// use-vc has names asked for over TCP, so that they travel as any other connection does.
	resolverSettings = "nameserver 127.0.0.1\noptions use-vc\n"

	dialTimeout = 30 * time.Second
)

// Outside is the network that pulls go to.
type Outside interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Host returns the node's own network.
func Host() Outside { return hostNetwork{&net.Dialer{Timeout: dialTimeout}, net.DefaultResolver} }

type hostNetwork struct {
	*net.Dialer
	names *net.Resolver
}

func (h hostNetwork) LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error) {
	return h.names.LookupNetIP(ctx, network, host)
}

// Folder is the path of the folder that holds one container's sockets.
type Folder string

func (f Folder) path(names ...string) string {
	return filepath.Join(string(f), filepath.Join(names...))
}

// Prepare makes the folder anew, for a container that is about to start.
func (f Folder) Prepare() error {
	if err := errors.Join(f.Remove(), os.MkdirAll(string(f), 0o700)); err != nil {
		return err
	}
	resolver := f.path(outDir, resolverName)
	// Any user of the container must be able to use these, whatever the node's umask.
	return errors.Join(
		os.Mkdir(f.path(inDir), 0o700), os.Chmod(f.path(inDir), 0o777),
		os.Mkdir(f.path(outDir), 0o700), os.Chmod(f.path(outDir), 0o755),
		os.WriteFile(resolver, []byte(resolverSettings), 0o600), os.Chmod(resolver, 0o644),
	)
}

// Remove deletes the folder, if it exists.
func (f Folder) Remove() error { return os.RemoveAll(string(f)) }

// HasSocket reports whether a container has opened its socket here.
func (f Folder) HasSocket() bool {
	_, err := os.Lstat(f.path(inDir, wire.ServiceSocket))
	return err == nil
}

// Mounts returns what the container needs of the folder.
func (f Folder) Mounts() []engine.Mount {
	return []engine.Mount{
		{Source: f.path(inDir), Target: wire.ServiceDir, Relabel: true},
		{Source: f.path(outDir), Target: wire.SocketDir, ReadOnly: true, Relabel: true},
		{Source: f.path(outDir, resolverName), Target: "/etc/resolv.conf", ReadOnly: true, Relabel: true},
	}
}

// Dial connects to Ollama.
func (f Folder) Dial(ctx context.Context) (net.Conn, error) { return f.dial(ctx, wire.ServiceSocket) }

// dial goes through a descriptor. So a symlink that the container has put there is not followed, and the path may
// be longer than a socket's 107 bytes.
func (f Folder) dial(ctx context.Context, name string) (net.Conn, error) {
	socket, err := os.OpenFile(f.path(inDir, name), unix.O_PATH|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	if found, err := socket.Stat(); err != nil || found.Mode().Type() != os.ModeSocket {
		return nil, fmt.Errorf("%s is not a socket", socket.Name())
	}
	return new(net.Dialer).DialContext(ctx, "unix", fmt.Sprintf("/proc/self/fd/%d", socket.Fd()))
}
