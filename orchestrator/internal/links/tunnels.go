package links

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/api/tunnel"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

type openTunnel struct {
	*yamux.Session
	since time.Time
	// unwantedSince is when its node was first seen to be offline or gone. Links.mu guards it.
	unwantedSince time.Time
}

// tunnelGrace is how long an offline node keeps its tunnel. A node that has just been revoked cannot
// open another, and any replica may still be telling it to destroy its sandboxes.
const tunnelGrace = 15 * time.Second

var errNoTunnel = errors.New("it has no tunnel open")

// ServeTunnel takes over a node's request for as long as its tunnel lasts.
func (l *Links) ServeTunnel(w http.ResponseWriter, r *http.Request, nodeID string) error {
	if err := l.store.SetRelay(r.Context(), nodeID, l.ownURL); err != nil {
		return err
	}
	conn, err := rest.Accept(w, r)
	if err != nil {
		return err
	}
	session, err := tunnel.Multiplex(conn, false)
	if err != nil {
		return err
	}
	l.mu.Lock()
	previous, opened := l.tunnels[nodeID], &openTunnel{Session: session, since: time.Now()}
	l.tunnels[nodeID] = opened
	l.mu.Unlock()
	if previous != nil {
		_ = previous.Close()
	}
	<-session.CloseChan()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tunnels[nodeID] == opened {
		delete(l.tunnels, nodeID)
	}
	return nil
}

func (l *Links) openStream(nodeID string) (net.Conn, error) {
	l.mu.Lock()
	session := l.tunnels[nodeID]
	l.mu.Unlock()
	if session == nil {
		return nil, errNoTunnel
	}
	return session.Open()
}

func (l *Links) dialTunnel(ctx context.Context, nodeID string) (net.Conn, error) {
	node, err := l.store.Standing(ctx, nodeID)
	if err != nil {
		return nil, errNoTunnel
	}
	if node.RelayURL == l.ownURL || node.RelayURL == "" {
		return l.openStream(nodeID)
	}
	bearer, err := l.keys.Sign(token.New(token.ForReplica, nodeID, time.Minute))
	if err != nil {
		return nil, err
	}
	replica := &rest.Client{BaseURL: node.RelayURL, Transport: l.relays, Token: bearer}
	return replica.Dial(ctx, nodeapi.Relay.Path, nodeapi.RelayRequest{NodeID: nodeID})
}

// ServeRelay joins another replica's request to a node whose tunnel ends here.
func (l *Links) ServeRelay(w http.ResponseWriter, r *http.Request, nodeID string) error {
	stream, err := l.openStream(nodeID)
	if err != nil {
		return specs.Errorf(specs.CodeNodeUnavailable, "%v", err)
	}
	defer stream.Close()
	conn, err := rest.Accept(w, r)
	if err != nil {
		return err
	}
	conn.Join(stream)
	return nil
}

// CutStale ends the connections that may be dead without either end knowing. routes must list every
// node that is offline or reached through a tunnel.
func (l *Links) CutStale(routes []store.Route) {
	byNode := make(map[string]store.Route, len(routes))
	var stale []string
	l.mu.Lock()
	for _, route := range routes {
		byNode[route.NodeID] = route
		// A node that has restarted answers calls before its first heartbeat puts it back online.
		if link := l.links[route.NodeID]; link != nil && !route.Online && link.transport.silentFor() > dialTimeout {
			link.cutOff()
			delete(l.links, route.NodeID)
		}
	}
	for id, held := range l.tunnels {
		if held.stale(byNode[id], l.ownURL) {
			stale = append(stale, id)
		}
	}
	l.mu.Unlock()
	for _, id := range stale {
		l.Cut(id)
	}
}

// stale reports whether a tunnel's node has opened a newer one at another replica, or has been offline
// or gone for tunnelGrace. A tunnel's first moments are spared, as route may have been read before them.
func (t *openTunnel) stale(route store.Route, ownURL string) bool {
	if route.Online {
		t.unwantedSince = time.Time{}
		return route.RelayURL != ownURL && time.Since(t.since) > dialTimeout
	}
	if t.unwantedSince.IsZero() {
		t.unwantedSince = time.Now()
	}
	return time.Since(t.unwantedSince) >= tunnelGrace
}
