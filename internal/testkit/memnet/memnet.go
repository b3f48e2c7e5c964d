// Package memnet is a network in memory that tests can break. testing/synctest does not advance its
// clock while a goroutine waits on a real socket, so tests under it connect through this.
package memnet

import (
	"context"
	"fmt"
	"net"
	"sync"
	"syscall"
	"testing"
)

// Network connects dialers to listeners. An address is any text.
type Network struct {
	mu          sync.Mutex
	listeners   map[string]*listener
	links       map[string][]*link
	partitioned map[string]bool
}

// New returns an empty network, whose connections are closed when the test ends.
func New(t testing.TB) *Network {
	n := &Network{listeners: map[string]*listener{}, links: map[string][]*link{}, partitioned: map[string]bool{}}
	t.Cleanup(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		for address := range n.links {
			n.reset(address)
		}
	})
	return n
}

// Listen opens address, in place of any earlier listener there.
func (n *Network) Listen(address string) net.Listener {
	l := &listener{address: address, incoming: make(chan net.Conn)}
	l.open, l.close = context.WithCancel(context.Background())
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners[address] = l
	return l
}

// Dial connects to address. It has the signature of net.Dialer's DialContext.
func (n *Network) Dial(ctx context.Context, _, address string) (net.Conn, error) {
	n.mu.Lock()
	l, partitioned := n.listeners[address], n.partitioned[address]
	n.mu.Unlock()
	refused := fmt.Errorf("dial %s: %w", address, syscall.ECONNREFUSED)
	switch {
	case partitioned:
		<-ctx.Done()
		return nil, ctx.Err()
	case l == nil || l.open.Err() != nil:
		return nil, refused
	}
	link := newLink()
	n.mu.Lock()
	n.links[address] = append(n.links[address], link)
	n.mu.Unlock()
	select {
	case l.incoming <- link.server:
		return link.client, nil
	case <-l.open.Done():
		return nil, refused
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Reset closes every open connection to address. Data that is under way is lost.
func (n *Network) Reset(address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.reset(address)
}

func (n *Network) reset(address string) {
	for _, link := range n.links[address] {
		link.reset()
	}
	delete(n.links, address)
}

// Partition makes dials to address hang until Heal. Its open connections drop all data from now
// on without closing, even after Heal, as behind a NAT that has forgotten them.
func (n *Network) Partition(address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.partitioned[address] = true
	for _, link := range n.links[address] {
		link.dropping.Store(true)
	}
}

// Heal lets new connections through to address again.
func (n *Network) Heal(address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.partitioned, address)
}

type listener struct {
	address  string
	incoming chan net.Conn
	open     context.Context
	close    context.CancelFunc
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.incoming:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.close()
	return nil
}

func (l *listener) Addr() net.Addr { return &net.UnixAddr{Net: "memnet", Name: l.address} }
