package uplink

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/yamux"
	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/api/tunnel"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

const (
	orchestratorAddress = "orchestrator:80"
	testInterval        = 5 * time.Second
)

// fakeOrchestrator serves the node API on a network in memory. Its faults are named "register",
// "report" and "tunnel".
type fakeOrchestrator struct {
	faults.Points
	network   *memnet.Network
	authority *pki.Authority
	// wantReports goes into the next reply.
	wantReports atomic.Bool
	diskFull    atomic.Bool

	mu      sync.Mutex
	beats   []nodeapi.Heartbeat // those that were answered
	session *yamux.Session
}

// withUplink runs test under a fake clock, with an uplink that has yet to register.
func withUplink(t *testing.T, test func(*testing.T, *Uplink, *fakeOrchestrator)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		logger := slog.New(slog.DiscardHandler)
		authority := expect.Value(pki.LoadAuthority(expect.Value(pki.NewAuthority("test"))(t)))(t)
		o := &fakeOrchestrator{network: memnet.New(t), authority: authority}
		routes := rest.NewServer(logger, nil)
		nodeapi.Register.Serve(routes, rest.Public, o.register)
		nodeapi.Report.Serve(routes, rest.Public, o.report)
		nodeapi.Tunnel.ServeRaw(routes, rest.Public, o.tunnel)
		server, listener := rest.NewHTTPServer(routes, logger), o.network.Listen(orchestratorAddress)
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		config := nodeconfig.Defaults()
		config.Node.ID, config.Orchestrator.URL, config.Storage.StateDir = "node", "http://"+orchestratorAddress, t.TempDir()
		u := expect.Value(New(config, logger))(t)
		u.transport.Proxy, u.transport.DialContext = nil, o.dial
		test(t, u, o)
	})
}

// dial gives up as the real dialer does with the default connect_seconds.
func (o *fakeOrchestrator) dial(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, seconds(nodeconfig.Defaults().Orchestrator.Timeouts.ConnectSeconds))
	defer cancel()
	return o.network.Dial(ctx, network, address)
}

func (o *fakeOrchestrator) register(ctx context.Context, req nodeapi.Registration) (specs.Bootstrap, error) {
	if err := o.Reach(ctx, "register"); err != nil {
		return specs.Bootstrap{}, err
	}
	certificate, err := o.authority.IssueNode(req.PublicKey, token.Fingerprint(req.PublicKey))
	return specs.Bootstrap{
		Version:  specs.PayloadVersion,
		IssuedAt: time.Now(),
		Auth:     specs.NodeAuth{ExpiresAt: time.Now().Add(token.MaxLifetime), CertificatePEM: string(pki.PEM(certificate))},
		Trust:    specs.Trust{CABundlePEM: string(pki.PEM(o.authority.Certificate.Raw))},
	}, err
}

func (o *fakeOrchestrator) report(ctx context.Context, beat nodeapi.Heartbeat) (nodeapi.HeartbeatReply, error) {
	if err := o.Reach(ctx, "report"); err != nil {
		return nodeapi.HeartbeatReply{}, err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.beats = append(o.beats, beat)
	return nodeapi.HeartbeatReply{
		Version:     specs.PayloadVersion,
		IntervalMS:  testInterval.Milliseconds(),
		WantReports: o.wantReports.Swap(false),
		KeepEvents:  o.diskFull.Load() && beat.CanKeepEvents && len(beat.Events) > 0,
	}, nil
}

func (o *fakeOrchestrator) tunnel(c echo.Context, _ rest.None) error {
	if err := o.Reach(c.Request().Context(), "tunnel"); err != nil {
		return err
	}
	conn, err := rest.Accept(c.Response(), c.Request())
	if err != nil {
		return err
	}
	session, err := tunnel.Multiplex(conn, false)
	if err != nil {
		return err
	}
	o.mu.Lock()
	o.session = session
	o.mu.Unlock()
	<-session.CloseChan()
	return nil
}

// beatsAfter lets time pass, and returns the heartbeats since its last call.
func (o *fakeOrchestrator) beatsAfter(pause time.Duration) []nodeapi.Heartbeat {
	time.Sleep(pause)
	synctest.Wait()
	o.mu.Lock()
	defer o.mu.Unlock()
	beats := slices.Clone(o.beats)
	o.beats = nil
	return beats
}
