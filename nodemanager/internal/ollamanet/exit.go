package ollamanet

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const (
	// Ollama downloads a file over 16 connections.
	maxConnections = 256
	maxAnswerBytes = 256
)

var (
	ipv4Loopback = netip.MustParseAddr("127.0.0.1")
	// nameServer is the address in resolverSettings, which the node answers itself.
	nameServer = netip.AddrPortFrom(ipv4Loopback, 53)
)

// exit passes Ollama's connections to the network.
type exit struct {
	outside Outside
	ports   []uint16

	mu sync.Mutex
	// failure is the last failure to connect. Ollama itself sees only a connection that closes.
	failure error
	// otherAddresses has, for an IPv4 address that Ollama was given, the public IPv6 ones of the same name.
	otherAddresses map[netip.Addr][]netip.Addr
}

// WithExit runs pull, and meanwhile lets Ollama look up names and connect to the given ports of any address. Loopback
// there is the host's. Calls for one folder must not overlap.
func (f Folder) WithExit(ctx context.Context, outside Outside, ports []uint16, pull func() error) error {
	for _, port := range append([]uint16{nameServer.Port()}, ports...) {
		if err := f.openPort(ctx, port); err != nil {
			return fmt.Errorf("lead port %d out of Ollama's container: %w", port, err)
		}
	}
	listener, err := guest.Listen(f.path(outDir), wire.ExitSocket)
	if err != nil {
		return err
	}
	listener = guest.Limit(listener, maxConnections)
	e := &exit{outside: outside, ports: ports, otherAddresses: map[netip.Addr][]netip.Addr{}}
	ctx, cancel := context.WithCancel(ctx)
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() { e.serve(ctx, conn) })
		}
	})
	err = pull()
	cancel()
	_ = listener.Close()
	serving.Wait()
	if err != nil && e.failure != nil {
		return fmt.Errorf("%w; on the node: %w", err, e.failure)
	}
	return err
}

func (f Folder) openPort(ctx context.Context, port uint16) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := f.dial(ctx, wire.PortsSocket)
	if err != nil {
		return err
	}
	defer closeWith(ctx, conn)()
	if _, err := conn.Write(binary.BigEndian.AppendUint16(nil, port)); err != nil {
		return err
	}
	answer, err := io.ReadAll(io.LimitReader(conn, maxAnswerBytes))
	if err == nil && string(answer) != wire.PortOpen {
		return fmt.Errorf("%q", answer)
	}
	return err
}

// closeWith closes conn when ctx ends, or when the result is called.
func closeWith(ctx context.Context, conn net.Conn) (closeNow func()) {
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return func() {
		stop()
		_ = conn.Close()
	}
}

func (e *exit) serve(ctx context.Context, inner net.Conn) {
	defer closeWith(ctx, inner)()
	var header [wire.DestinationBytes]byte
	if _, err := io.ReadFull(inner, header[:]); err != nil {
		return
	}
	address := netip.AddrFrom16([16]byte(header[:16])).Unmap()
	destination := netip.AddrPortFrom(address, binary.BigEndian.Uint16(header[16:]))
	if destination == nameServer {
		e.answerQuestions(ctx, inner)
		return
	}
	outer, err := e.connect(ctx, destination)
	if err != nil {
		e.noteFailure(ctx, err)
		return
	}
	defer closeWith(ctx, outer)()
	// HTTP has no use for a half-closed connection, so the end of either direction ends both.
	go func() {
		_, _ = io.Copy(outer, inner)
		_ = outer.Close()
	}()
	_, _ = io.Copy(inner, outer)
}

func (e *exit) connect(ctx context.Context, destination netip.AddrPort) (net.Conn, error) {
	if !slices.Contains(e.ports, destination.Port()) {
		return nil, fmt.Errorf("dial tcp %s: that port is not open for this pull", destination)
	}
	conn, err := e.outside.DialContext(ctx, "tcp", destination.String())
	if err == nil {
		return conn, nil
	}
	for _, other := range e.alternativesTo(destination.Addr()) {
		conn, otherErr := e.outside.DialContext(ctx, "tcp", netip.AddrPortFrom(other, destination.Port()).String())
		if otherErr == nil {
			return conn, nil
		}
	}
	return nil, err
}

// alternativesTo returns the addresses that Ollama would have tried next. It tries none, since every connection
// succeeds inside its container.
func (e *exit) alternativesTo(address netip.Addr) []netip.Addr {
	switch address { // both are localhost, and a proxy often listens on only one
	case netip.IPv6Loopback():
		return []netip.Addr{ipv4Loopback}
	case ipv4Loopback:
		return []netip.Addr{netip.IPv6Loopback()}
	}
	// The container has only IPv4, and the host may have only IPv6.
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.otherAddresses[address]
}

func (e *exit) noteFailure(ctx context.Context, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if ctx.Err() == nil {
		e.failure = err
	}
}
