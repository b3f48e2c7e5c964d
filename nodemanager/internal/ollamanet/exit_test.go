package ollamanet

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// oneServer is a network in which only one address takes connections.
type oneServer struct {
	Outside
	at string
}

func (n oneServer) DialContext(_ context.Context, _, address string) (net.Conn, error) {
	if address != n.at {
		return nil, fmt.Errorf("%s refuses", address)
	}
	conn, _ := net.Pipe()
	return conn, nil
}

func TestLocalhostIsReachedOnWhicheverLoopbackListens(t *testing.T) {
	for _, c := range []struct {
		dialed, server string
		reached        bool
	}{
		{"[::1]:3128", "127.0.0.1:3128", true},
		{"127.0.0.1:3128", "[::1]:3128", true},
		{"203.0.113.7:3128", "127.0.0.1:3128", false},
		{"127.0.0.1:3129", "127.0.0.1:3129", false},
	} {
		e := &exit{outside: oneServer{at: c.server}, ports: []uint16{3128}}
		_, err := e.connect(t.Context(), netip.MustParseAddrPort(c.dialed))
		expect.Equal(t, c.dialed+" leads to "+c.server, err == nil, c.reached)
	}
}
