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
}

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
	previous := l.tunnels[nodeID].Session
	l.tunnels[nodeID] = openTunnel{session, time.Now()}
	l.mu.Unlock()
	if previous != nil {
		_ = previous.Close()
	}
	<-session.CloseChan()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tunnels[nodeID].Session == session {
		delete(l.tunnels, nodeID)
	}
	return nil
}

func (l *Links) openStream(nodeID string) (net.Conn, error) {
	l.mu.Lock()
	session := l.tunnels[nodeID].Session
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

// CutStale cuts the links to nodes that are offline, and the tunnels of nodes that have
// opened a newer one at another replica. Those may be dead without either end knowing.
// A tunnel's first moments are spared, as routes may have been read before it was opened.
func (l *Links) CutStale(routes []store.Route) {
	for _, route := range routes {
		l.mu.Lock()
		held, ok := l.tunnels[route.NodeID]
		l.mu.Unlock()
		if (!ok || time.Since(held.since) > dialTimeout) && (!route.Online || (ok && route.RelayURL != l.ownURL)) {
			l.Cut(route.NodeID)
		}
	}
}
