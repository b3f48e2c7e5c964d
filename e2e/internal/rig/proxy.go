package rig

import (
	"io"
	"net"
	"net/url"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Proxy passes TCP connections to whichever of its targets answers, in turn. It can be
// made to swallow everything, as a partition does.
type Proxy struct {
	Address string

	mu    sync.Mutex
	cut   bool
	conns map[net.Conn]bool
	next  int
}

// HostOf returns a URL's host and port.
func HostOf(t testing.TB, address string) string { return expect.Value(url.Parse(address))(t).Host }

// StartProxy serves until the test ends.
func StartProxy(t testing.TB, targets ...string) *Proxy {
	listener := listenOnLoopback(t)
	p := &Proxy{Address: listener.Addr().String(), conns: map[net.Conn]bool{}}
	t.Cleanup(func() {
		_ = listener.Close()
		p.Reset()
	})
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go p.serve(conn, targets)
		}
	}()
	return p
}

func (p *Proxy) serve(caller net.Conn, targets []string) {
	p.mu.Lock()
	p.conns[caller] = p.cut
	p.next++
	first := p.next
	p.mu.Unlock()
	for i := range targets {
		if server, err := net.Dial("tcp", targets[(first+i)%len(targets)]); err == nil {
			go p.forward(server, caller, caller)
			p.forward(caller, server, caller)
			return
		}
	}
	_ = caller.Close()
}

// forward drops data, and even the end of it, once its connection has been cut.
func (p *Proxy) forward(to io.WriteCloser, from io.Reader, caller net.Conn) {
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		p.mu.Lock()
		cut, open := p.conns[caller]
		if err != nil && !cut {
			delete(p.conns, caller)
		}
		p.mu.Unlock()
		if !cut && open {
			_, _ = to.Write(buffer[:n])
		}
		if err != nil {
			if !cut {
				_ = to.Close()
			}
			return
		}
	}
}

// Cut makes the open connections swallow everything for good, and new ones too until Heal.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for conn := range p.conns {
		p.conns[conn] = true
	}
}

// Heal lets new connections through. Those that were cut stay silent, as behind a NAT
// that has forgotten them.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
}

// Reset closes every open connection.
func (p *Proxy) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for conn := range p.conns {
		_ = conn.Close()
	}
	clear(p.conns)
}
