package orchestrator

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/orchestrator/internal/admin"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/dashboard"
	"github.com/cynode-dev/cynode/specs"
)

func (s *server) routes() *rest.Server {
	routes := rest.NewServer(s.logger, append(slices.Clip(s.config.AllowedOrigins), s.addresses.public)) // a proxy may change Host
	routes.AddNames(s.addresses.hosts...)
	rules := &rules{server: s, routes: routes}
	s.mountAgents(routes, rules)
	s.mountNodes(routes, rules)
	api := &admin.API{
		Store:   s.store,
		Tokens:  s.tokens,
		Keys:    s.keys,
		Fleet:   s.fleet,
		Configs: s.configs,
		Router:  s.router,
		Audit:   s.audit,
		Totals:  s.totals,
		History: &s.activity,
		Changed: s.ledger.Sync,
		URL:     s.addresses.public,
	}
	// Behind a proxy that ends TLS, a node sees that proxy's certificate.
	if s.config.servesTLS() || !strings.HasPrefix(s.addresses.public, "https:") {
		api.Pin = pki.Pin(s.keys.Authority.Certificate)
	}
	api.Mount(routes, rules.admin())
	dashboard.Mount(routes)
	routes.Handle(http.MethodGet, "/healthz", rest.Public, func(c echo.Context) error { return c.String(http.StatusOK, "ok\n") })
	routes.Handle(http.MethodGet, "/readyz", rest.Public, func(c echo.Context) error {
		if s.store.Ping(c.Request().Context()) != nil || (s.options.Ready != nil && !s.options.Ready()) {
			return c.String(http.StatusServiceUnavailable, "not ready\n")
		}
		return c.String(http.StatusOK, "ready\n")
	})
	return routes
}

func (s *server) mountAgents(routes *rest.Server, rules *rules) {
	gate := operations.Gate{Allow: rules.allowCall, Refused: s.router.Refused, Observe: s.observe}
	maxRequestBytes := func() int64 { return operations.MaxRequestBytes }
	options := mcp.Options{
		Allow:           gate.Allow,
		Lists:           func(ctx context.Context, tool string) bool { return auth.AllowTool(ctx, tool) == nil },
		Refused:         gate.Refused,
		Observe:         gate.Observe,
		MaxRequestBytes: maxRequestBytes,
		Instructions:    s.router.Instructions,
		Logger:          s.logger,
	}
	if s.shared {
		options.PassCancel = func(_ context.Context, key string) { s.store.PostCancellation(key) }
	}
	s.tools = mcp.NewHandler(s.router, options)
	routes.MountMCP(s.tools, rules.agent())
	rest.Sandboxes{Service: s.router, Gate: gate, MaxRequestBytes: maxRequestBytes}.Mount(routes, rules.agent())
	adminapi.ListCommands.Serve(routes, rules.agent(), func(ctx context.Context, query adminapi.CommandQuery) (adminapi.CommandList, error) {
		if err := gate.Allow(ctx, operations.StreamLogs.Tool); err != nil {
			gate.Refused(ctx, operations.StreamLogs.Tool, query.SandboxID, "", err)
			return adminapi.CommandList{}, err
		}
		return s.router.ListCommands(ctx, query)
	})
}

func (s *server) mountNodes(routes *rest.Server, rules *rules) {
	nodeapi.Register.Serve(routes, rules.registering(), func(ctx context.Context, req nodeapi.Registration) (specs.Bootstrap, error) {
		bootstrap, err := s.fleet.Register(ctx, req, rules.mayTryPSK)
		return bootstrap, rules.loginFailed(ctx, callingAddress.From(ctx), "POST "+nodeapi.Register.Path, err)
	})
	nodeapi.CheckRegistration.Serve(routes, rules.registering(),
		func(ctx context.Context, req nodeapi.Registration) (nodeapi.Admission, error) {
			admission, err := s.fleet.Check(ctx, req, rules.mayTryPSK)
			return admission, rules.loginFailed(ctx, callingAddress.From(ctx), "POST "+nodeapi.CheckRegistration.Path, err)
		})
	nodeapi.Leave.Serve(routes, rules.registering(), func(ctx context.Context, req nodeapi.Departure) (rest.None, error) {
		err := s.fleet.Leave(ctx, req) // the ledger copies the removal at its next round
		return rest.None{}, rules.loginFailed(ctx, callingAddress.From(ctx), "POST "+nodeapi.Leave.Path, err)
	})
	nodeapi.ReportStop.Serve(routes, rules.node(nodeapi.ScopeReport), func(ctx context.Context, _ rest.None) (rest.None, error) {
		return rest.None{}, s.store.SetStopped(ctx, callingNode.From(ctx).NodeID, true)
	})
	nodeapi.Report.Serve(routes, rules.node(nodeapi.ScopeReport), func(ctx context.Context, beat nodeapi.Heartbeat) (nodeapi.HeartbeatReply, error) {
		return s.fleet.Report(ctx, callingNode.From(ctx), beat)
	})
	nodeapi.FetchConfig.Serve(routes, rules.node(nodeapi.ScopeConfig), func(ctx context.Context, _ rest.None) (nodeapi.SignedConfig, error) {
		return s.configs.SignedFor(ctx, callingNode.From(ctx).NodeID)
	})
	nodeapi.FetchKeys.Serve(routes, rules.node(nodeapi.ScopeConfig), func(ctx context.Context, _ rest.None) (token.Keyring, error) {
		return s.keys.Current(ctx)
	})
	nodeapi.Tunnel.ServeRaw(routes, rules.node(nodeapi.ScopeTunnel), func(c echo.Context, _ rest.None) error {
		return s.links.ServeTunnel(c.Response(), c.Request(), callingNode.From(c.Request().Context()).NodeID)
	})
	nodeapi.Relay.ServeRaw(routes, rules.replica(), func(c echo.Context, req nodeapi.RelayRequest) error {
		if req.NodeID != relayedNode.From(c.Request().Context()) {
			return specs.Errorf(specs.CodeForbidden, "the token is for another node")
		}
		return s.links.ServeRelay(c.Response(), c.Request(), req.NodeID)
	})
}
