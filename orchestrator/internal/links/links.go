// Package links is how the orchestrator reaches nodes: directly, through a node's tunnel,
// or through the replica that holds that tunnel.
package links

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

const (
	dialTimeout = 5 * time.Second
	idleConns   = 64
	// idleTimeout is under the time after which a node closes an idle connection.
	idleTimeout   = 90 * time.Second
	tokenLifetime = 5 * time.Minute
	// tunnelURL stands in for the address of a node that has none.
	tunnelURL = "http://node.cynode.internal"
)

// Links holds a Link for each node that has been called.
type Links struct {
	// Dial connects to a node that has an address of its own. New sets it to dial TCP.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	store    *store.Store
	keys     *auth.Keys
	identity *auth.Identity
	// ownURL is where other replicas reach this one.
	ownURL string
	relays *http.Transport

	mu      sync.Mutex
	links   map[string]*Link
	tunnels map[string]*openTunnel
}

// New returns Links with no connection yet.
func New(db *store.Store, keys *auth.Keys, identity *auth.Identity, ownURL string) *Links {
	return &Links{
		Dial:     new(net.Dialer).DialContext,
		store:    db,
		keys:     keys,
		identity: identity,
		ownURL:   ownURL,
		links:    map[string]*Link{},
		tunnels:  map[string]*openTunnel{},
		relays:   &http.Transport{TLSClientConfig: identity.ClientConfig(pki.OrchestratorName), DisableKeepAlives: true},
	}
}

// Link calls one node.
type Link struct {
	nodeID, key, baseURL string
	keys                 *auth.Keys
	transport            *transport
	// cut ends with the link, and closes its connections.
	cut    context.Context
	cutOff context.CancelFunc

	mu     sync.Mutex
	tokens map[string]signed
}

type signed struct {
	token, keyring string
	at             time.Time
}

// To returns the link to a node.
func (l *Links) To(route store.Route) *Link {
	baseURL := cmp.Or(route.BaseURL, tunnelURL)
	l.mu.Lock()
	defer l.mu.Unlock()
	if link, ok := l.links[route.NodeID]; ok {
		if link.key == route.Key && link.baseURL == baseURL {
			return link
		}
		link.cutOff()
	}
	link := &Link{nodeID: route.NodeID, key: route.Key, baseURL: baseURL, keys: l.keys, tokens: map[string]signed{}}
	link.cut, link.cutOff = context.WithCancel(context.Background())
	dial := l.Dial
	if route.BaseURL == "" {
		dial = func(ctx context.Context, _, _ string) (net.Conn, error) { return l.dialTunnel(ctx, route.NodeID) }
	}
	pool := &http.Transport{
		TLSClientConfig: l.identity.ClientConfig(pki.NodeName(route.Key)), TLSHandshakeTimeout: dialTimeout,
		MaxIdleConnsPerHost: idleConns, IdleConnTimeout: idleTimeout, DisableCompression: true,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, dialTimeout)
			defer cancel()
			defer context.AfterFunc(link.cut, cancel)()
			conn, err := dial(ctx, network, address)
			if err != nil {
				return nil, errors.Join(ErrUnsent, err)
			}
			// Closing a tunnel's stream does not end a read of it, but a deadline does.
			cut := func() { _, _ = conn.SetDeadline(time.Now()), conn.Close() }
			return &cuttable{conn, context.AfterFunc(link.cut, cut)}, nil
		},
	}
	link.transport = newTransport(pool, baseURL)
	l.links[route.NodeID] = link
	return link
}

// Works reports whether the node has answered on this link, with no failure since.
func (l *Link) Works() bool { return l.transport.proven.Load() }

// ErrUnsent marks a failure to connect: that attempt did not reach the node.
var ErrUnsent = errors.New("cannot connect")

type cuttable struct {
	net.Conn
	release func() bool
}

func (c *cuttable) Close() error {
	c.release()
	return c.Conn.Close()
}

// Cut closes every connection to a node, which ends the calls that wait on them.
func (l *Links) Cut(nodeID string) {
	l.mu.Lock()
	link, session := l.links[nodeID], l.tunnels[nodeID]
	delete(l.links, nodeID)
	l.mu.Unlock()
	if link != nil {
		link.cutOff()
	}
	if session != nil {
		_ = session.Close()
	}
}

// Close cuts every link.
func (l *Links) Close() {
	var nodes []string
	l.mu.Lock()
	for id := range l.links {
		nodes = append(nodes, id)
	}
	for id := range l.tunnels {
		nodes = append(nodes, id)
	}
	l.mu.Unlock()
	for _, id := range nodes {
		l.Cut(id)
	}
}

// token returns a token for this node and one scope. It is reused for a while, so that
// neither side does cryptography for each call.
func (l *Link) token(scope string) (string, error) {
	keyring := l.keys.Digest()
	l.mu.Lock()
	defer l.mu.Unlock()
	if known, ok := l.tokens[scope]; ok && known.keyring == keyring && time.Since(known.at) < tokenLifetime/2 {
		return known.token, nil
	}
	fresh, err := l.keys.Sign(token.New(token.ForNode(l.nodeID), "orchestrator", tokenLifetime, scope))
	if err == nil {
		l.tokens[scope] = signed{fresh, keyring, time.Now().Round(0)}
	}
	return fresh, err
}
