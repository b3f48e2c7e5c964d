package egress

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// Documentation addresses stand for public ones. Nothing here opens a socket to any of them.
const (
	publicAddress = "203.0.113.7"
	ownAddress    = "198.51.100.1"
)

// world is a proxy's whole network.
type world struct {
	names map[string][]string
	// answer makes the far end of a dial.
	answer    func(ctx context.Context, address string) (net.Conn, error)
	decisions chan Decision

	mu               sync.Mutex
	lookedUp, dialed []string
}

func newWorld() *world {
	return &world{
		names:     map[string][]string{"public.test": {publicAddress}},
		decisions: make(chan Decision, 2*maxConnectionsPerJob),
		answer:    func(context.Context, string) (net.Conn, error) { return echo(), nil },
	}
}

func echo() net.Conn {
	near, far := net.Pipe()
	go func() { _, _ = io.Copy(far, far) }()
	return near
}

func (w *world) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lookedUp = append(w.lookedUp, host)
	if w.names[host] == nil {
		return nil, errors.New("no such host")
	}
	var found []netip.Addr
	for _, text := range w.names[host] {
		found = append(found, netip.MustParseAddr(text))
	}
	return found, nil
}

func (w *world) DialContext(ctx context.Context, _, address string) (net.Conn, error) {
	w.mu.Lock()
	w.dialed = append(w.dialed, address)
	w.mu.Unlock()
	return w.answer(ctx, address)
}

// handler refuses denied.test, takes service.test for a named service and allows the rest.
func (w *world) handler() http.Handler {
	own := func() ([]net.Addr, error) { return []net.Addr{&net.IPNet{IP: net.ParseIP(ownAddress)}}, nil }
	return New(Options{Resolver: w, Dialer: w, OwnAddresses: own}).Handler(Job{
		Allow: func(host string, _ int) (bool, error) {
			if host == "denied.test" {
				return false, specs.Errorf(specs.CodePolicyDenied, "%s is not in allowed_domains\r\nX-Injected: 1", host)
			}
			return host == "service.test", nil
		},
		Record: func(decision Decision) { w.decisions <- decision },
	})
}

// pipeServer serves the proxy in memory, where synctest's clock can see it.
type pipeServer struct {
	conns  chan net.Conn
	closed chan struct{}
}

func (s pipeServer) Addr() net.Addr { return &net.UnixAddr{} }
func (s pipeServer) Close() error   { close(s.closed); return nil }
func (s pipeServer) Accept() (net.Conn, error) {
	select {
	case conn := <-s.conns:
		return conn, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (w *world) serve(ctx context.Context, t *testing.T) pipeServer {
	listener := pipeServer{make(chan net.Conn), make(chan struct{})}
	server := &http.Server{Handler: w.handler(), BaseContext: func(net.Listener) context.Context { return ctx }}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return listener
}

// send takes a request line without its version, and returns the reply's head.
func (s pipeServer) send(t *testing.T, line string) (*http.Response, net.Conn) {
	t.Helper()
	near, far := net.Pipe()
	t.Cleanup(func() { _ = near.Close() })
	s.conns <- far
	_, err := fmt.Fprintf(near, "%s HTTP/1.1\r\nHost: ignored.test\r\n\r\n", line)
	expect.NoError(t, err)
	method, _, _ := strings.Cut(line, " ")
	reply, err := http.ReadResponse(bufio.NewReader(near), &http.Request{Method: method})
	expect.NoError(t, err)
	return reply, near
}
