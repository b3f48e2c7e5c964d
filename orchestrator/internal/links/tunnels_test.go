package links

import (
	"errors"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/yamux"
	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/api/tunnel"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

var dialOutNode = store.Route{NodeID: "a", Key: "key", RelayURL: "http://first", Online: true}

// acceptTunnels registers dialOutNode, and serves the routes for its tunnel and for other replicas.
func (l *testLinks) acceptTunnels() {
	report := specs.CapabilityReport{Node: specs.NodeIdentity{NodeSlug: "a"}}
	expect.NoError(l.t, l.store.AddNode(l.t.Context(), "key", report, ""))
	routes := rest.NewServer(discard, nil)
	nodeapi.Tunnel.ServeRaw(routes, rest.Public, func(c echo.Context, _ rest.None) error {
		return l.ServeTunnel(c.Response(), c.Request(), "a")
	})
	nodeapi.Relay.ServeRaw(routes, rest.Public, func(c echo.Context, req nodeapi.RelayRequest) error {
		return l.ServeRelay(c.Response(), c.Request(), req.NodeID)
	})
	l.serve(l.network.Listen("first:80"), routes)
}

func (l *testLinks) openTunnel() *yamux.Session {
	client := &rest.Client{BaseURL: "http://first", Transport: &http.Transport{DialContext: l.network.Dial}}
	conn := expect.Value(client.Dial(l.t.Context(), nodeapi.Tunnel.Path, rest.None{}))(l.t)
	session := expect.Value(tunnel.Multiplex(conn, true))(l.t)
	l.serveNode(session)
	synctest.Wait()
	return session
}

func TestEveryReplicaReachesANodeThroughItsLatestTunnel(t *testing.T) {
	withLinks(t, func(t *testing.T, l *testLinks) {
		l.acceptTunnels()
		_, err := call(t.Context(), l.To(dialOutNode))
		expect.Refused(t, err, specs.CodeNodeUnavailable, "no tunnel")
		expect.Equal(t, "unsent", errors.Is(err, ErrUnsent), true)

		earlier := l.openTunnel()
		l.openTunnel()
		expect.Equal(t, "the earlier tunnel is closed", earlier.IsClosed(), true)
		second := New(l.store, l.keys, l.identity, "http://second")
		second.relays.DialContext = l.network.Dial
		defer second.Close()
		for _, replica := range []*Links{l.Links, second} {
			expect.Value(call(t.Context(), replica.To(dialOutNode)))(t)
		}
	})
}

func TestATunnelIsCutOnceItsNodeHasMovedToAnotherReplica(t *testing.T) {
	withLinks(t, func(t *testing.T, l *testLinks) {
		l.acceptTunnels()
		session, moved := l.openTunnel(), dialOutNode
		moved.RelayURL = "http://second"
		closedBy := func(route store.Route) bool {
			l.CutStale([]store.Route{route})
			synctest.Wait()
			return session.IsClosed()
		}
		expect.Equal(t, "closed by a route that may be older than it", closedBy(moved), false)
		time.Sleep(time.Minute)
		expect.Equal(t, "closed while it is the node's", closedBy(dialOutNode), false)
		expect.Equal(t, "closed once the node has moved", closedBy(moved), true)
	})
}
