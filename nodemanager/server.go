package nodemanager

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

// stopTimeout is short, as the orchestrator repeats a call that is cut off.
const stopTimeout = 500 * time.Millisecond

var callClaims = new(callctx.Key[token.Claims])

// serve starts the worker API and the MCP server, on a port or through a tunnel. The
// channel closes once the orchestrator can reach them.
func (n *node) serve(ctx context.Context, loops *sync.WaitGroup) (<-chan struct{}, error) {
	server, reachable := rest.NewHTTPServer(n.routes(), n.logger), make(chan struct{})
	if api := n.currentPolicy().Local.WorkerAPI; api.PublicBaseURL == "" {
		loops.Go(func() { n.uplink.ServeTunnel(ctx, server, sync.OnceFunc(func() { close(reachable) })) })
	} else {
		listener, err := net.Listen("tcp", net.JoinHostPort(api.ListenHost, strconv.Itoa(api.ListenPort)))
		if err != nil {
			return nil, fmt.Errorf("worker_api: %w", err)
		}
		if strings.HasPrefix(strings.ToLower(api.PublicBaseURL), "https:") {
			listener = tls.NewListener(listener, n.uplink.ServerTLS())
		}
		close(reachable)
		loops.Go(func() { _ = server.Serve(listener) }) // it ends by Stop
	}
	loops.Go(func() {
		<-ctx.Done()
		rest.Stop(server, stopTimeout)
	})
	return reachable, nil
}

func (n *node) routes() *rest.Server {
	server := rest.NewServer(n.logger, nil)
	orchestrator := func(r *http.Request) (context.Context, error) {
		if err := server.CheckOrigin(r); err != nil {
			return nil, err
		}
		return n.authenticate(r)
	}
	configuring := func(r *http.Request) (context.Context, error) {
		ctx, err := orchestrator(r)
		if err != nil {
			return nil, err
		}
		return ctx, requireScope(ctx, nodeapi.ScopeConfig)
	}
	gate := operations.Gate{
		Allow:   n.allow,
		Observe: n.observe,
		Refused: func(ctx context.Context, tool, sandboxID, taskID string, err error) {
			n.logger.Info("a call was refused", "tool", tool, "request_id", callctx.RequestID.From(ctx), "sandbox_id", sandboxID, "task_id", taskID, "error", err)
		},
	}
	maxRequestBytes := func() int64 { return n.currentPolicy().MaxRequestBytes() }
	tools := mcp.NewHandler(n.Manager, mcp.Options{
		Allow:           gate.Allow,
		Refused:         gate.Refused,
		Observe:         gate.Observe,
		MaxRequestBytes: maxRequestBytes,
		ForPrograms:     true,
		Logger:          n.logger,
	})
	server.MountMCP(tools, orchestrator)
	rest.Sandboxes{Service: n.Manager, Gate: gate, MaxRequestBytes: maxRequestBytes}.Mount(server, orchestrator)
	nodeapi.PushConfig.Serve(server, configuring, func(ctx context.Context, signed nodeapi.SignedConfig) (rest.None, error) {
		return rest.None{}, n.config.receive(ctx, signed)
	})
	nodeapi.RefreshKeys.Serve(server, configuring, func(ctx context.Context, _ rest.None) (rest.None, error) {
		return rest.None{}, n.uplink.Refresh(ctx)
	})
	nodeapi.GetUsage.Serve(server, orchestrator, n.serveUsage)
	server.Handle(http.MethodGet, "/healthz", rest.Public, func(c echo.Context) error { return c.String(http.StatusOK, "ok\n") })
	return server
}

// authenticate admits only tokens that the orchestrator signed for this node.
func (n *node) authenticate(r *http.Request) (context.Context, error) {
	claims, err := n.uplink.Verify(r.Context(), rest.Bearer(r), token.ForNode(n.NodeID))
	if err != nil {
		return nil, specs.Errorf(specs.CodeUnauthorized, "a node takes only tokens that the orchestrator signed for it: %v", err)
	}
	assignment, err := rest.AssignmentOf(r)
	if err != nil {
		return nil, err
	}
	return callClaims.With(callctx.Assigned.With(r.Context(), assignment), claims), nil
}

func requireScope(ctx context.Context, scope string) error {
	if !callClaims.From(ctx).HasScope(scope) {
		return specs.Errorf(specs.CodeForbidden, "the token lacks the scope %s", scope)
	}
	return nil
}

func (n *node) allow(ctx context.Context, tool string) error {
	if err := requireScope(ctx, string(operations.ByTool(tool).Scope)); err != nil {
		return err
	}
	if isOrchestratorsOwn(tool, callctx.Assigned.From(ctx)) {
		return nil
	}
	return n.currentPolicy().AllowCall(tool)
}

// isOrchestratorsOwn reports whether a call only completes an exec: it kills a cancelled command, or reads
// a command's result for the log. worker_api.allowed_tools limits agents, so it does not apply to these.
func isOrchestratorsOwn(tool string, assignment callctx.Assignment) bool {
	return (assignment.Abandoned && tool == operations.Kill.Tool) ||
		(assignment.Passive && tool == operations.StreamLogs.Tool)
}
