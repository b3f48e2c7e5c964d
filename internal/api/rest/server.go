// Package rest is the HTTP API of both tiers: the server's frame, the sandbox routes and
// their client.
package rest

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

const (
	headerTimeout = 10 * time.Second
	// stallTimeout is how long a caller may stall while it sends or takes a body.
	stallTimeout   = 60 * time.Second
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 32 << 10
)

// Rule authenticates a request, and returns the context to serve it with.
type Rule func(*http.Request) (context.Context, error)

// Public is the rule of routes that anyone may call.
func Public(r *http.Request) (context.Context, error) { return r.Context(), nil }

// Server is a set of routes, each behind a rule.
type Server struct {
	echo   *echo.Echo
	logger *slog.Logger
	// origins are the foreign web origins that may call.
	origins []string
	// names are the host names under which a browser may call over loopback.
	names  []string
	bodies budgets
}

// NewServer makes a server with no routes.
func NewServer(logger *slog.Logger, allowedOrigins []string) *Server {
	s := &Server{echo: echo.New(), logger: logger, origins: allowedOrigins}
	s.bodies.bySender = map[string]*budget{}
	for _, origin := range allowedOrigins {
		if address, err := url.Parse(origin); err == nil {
			s.AddNames(address.Hostname())
		}
	}
	s.echo.HTTPErrorHandler = func(err error, c echo.Context) {
		if specs.CodeOf(err) == specs.CodeInternal && !Cancelled(err) && ProblemOf(err).Code == specs.CodeInternal {
			logger.Error("request failed", "route", c.Path(), "request_id", callctx.RequestID.From(c.Request().Context()), "error", err)
		}
		if !c.Response().Committed {
			WriteProblem(c.Response(), err)
		}
	}
	return s
}

// Handle adds a route. There is no way to add one without a rule.
func (s *Server) Handle(method, path string, rule Rule, handler echo.HandlerFunc) {
	s.echo.Add(method, path, func(c echo.Context) error {
		if err := s.checkRebinding(c.Request()); err != nil {
			return err
		}
		ctx, err := rule(c.Request())
		if err != nil {
			return err
		}
		if sender := Sender.From(ctx); sender != "" {
			charge, end := s.bodies.open(sender)
			defer end()
			ctx = currentCharge.With(ctx, charge)
		}
		c.SetRequest(c.Request().WithContext(ctx))
		return handler(c)
	})
}

// Routes lists every route as "METHOD path".
func (s *Server) Routes() []string {
	var routes []string
	for _, route := range s.echo.Routes() {
		routes = append(routes, route.Method+" "+route.Path)
	}
	slices.Sort(routes)
	return routes
}

var requestIDShape = regexp.MustCompile(`^[\w.-]{1,64}$`)

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	id := r.Header.Get(callctx.RequestIDHeader)
	if !requestIDShape.MatchString(id) {
		id = ids.New("req")
	}
	w.Header().Set(callctx.RequestIDHeader, id)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	defer func() {
		if failure := recover(); failure != nil {
			if failure != http.ErrAbortHandler { //nolint:errorlint // a panic's value is never wrapped
				s.logger.Error("request panicked", "request_id", id, "panic", failure, "stack", string(debug.Stack()))
			}
			panic(http.ErrAbortHandler)
		}
	}()
	s.echo.ServeHTTP(w, r.WithContext(callctx.RequestID.With(r.Context(), id)))
}

// Bearer returns a request's bearer token, or "".
func Bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return offeredBearer(r)
	}
	return strings.TrimSpace(token)
}

// AssignmentOf returns what the orchestrator has assigned to a request. It undoes Header.
func AssignmentOf(r *http.Request) (assignment callctx.Assignment, _ error) {
	if header := r.Header.Get(callctx.AssignmentHeader); header != "" && json.Unmarshal([]byte(header), &assignment) != nil {
		return assignment, specs.Errorf(specs.CodeInvalidArgument, "the %s header is malformed", callctx.AssignmentHeader)
	}
	return assignment, nil
}

// AddressOf returns the address that a request's connection came from.
func AddressOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}

// NewHTTPServer returns a server for handler that is safe against slow and idle callers.
func NewHTTPServer(handler http.Handler, logger *slog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
	}
}

// Stop gives calls under way a moment to end, then cuts them off.
func Stop(server *http.Server, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		_ = server.Close()
	}
}

// TimeoutWriter sends each write at once, and fails if its reader stalls.
type TimeoutWriter struct{ http.ResponseWriter }

func (w TimeoutWriter) Write(data []byte) (int, error) {
	control := http.NewResponseController(w.ResponseWriter)
	_ = control.SetWriteDeadline(time.Now().Add(stallTimeout))
	defer control.SetWriteDeadline(time.Time{}) //nolint:errcheck // as above
	n, err := w.ResponseWriter.Write(data)
	if err == nil {
		err = control.Flush()
	}
	return n, err
}

// MountMCP serves /mcp. Clients try GET and DELETE too, and expect the handler's 405.
func (s *Server) MountMCP(handler http.Handler, rule Rule) {
	for _, method := range []string{http.MethodPost, http.MethodGet, http.MethodDelete} {
		s.Handle(method, "/mcp", rule, echo.WrapHandler(handler))
	}
}
