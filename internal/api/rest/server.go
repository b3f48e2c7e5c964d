// Package rest is the HTTP API of both tiers: the server's frame, the sandbox routes and
// their client.
package rest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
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
}

// NewServer makes a server with no routes.
func NewServer(logger *slog.Logger, allowedOrigins []string) *Server {
	s := &Server{echo: echo.New(), logger: logger, origins: allowedOrigins}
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
		ctx, err := rule(c.Request())
		if err != nil {
			return err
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

// CheckOrigin refuses a request that a foreign web page made.
func (s *Server) CheckOrigin(r *http.Request) error {
	origin := r.Header.Get("Origin")
	if origin == "" || slices.Contains(s.origins, origin) {
		return nil
	}
	// A page that rebinds its own name to this server matches Host too, but holds no token.
	if page, err := url.Parse(origin); err == nil && page.Host == r.Host {
		return nil
	}
	return specs.Errorf(specs.CodeForbidden, "requests from the web origin %.100q are not allowed (allowed_origins)", origin)
}

// Bearer returns a request's bearer token, or "".
func Bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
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

// ReadBody reads a request's body, up to limit bytes.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if r.ContentLength <= limit {
		body, err := io.ReadAll(io.LimitReader(BodyWithTimeout(w, r), limit+1))
		if err != nil {
			return nil, specs.Errorf(specs.CodeInvalidArgument, "read the request: %v", err)
		}
		if int64(len(body)) <= limit {
			return body, nil
		}
	}
	return nil, specs.Errorf(specs.CodeFileTooLarge, "the request is larger than %d bytes (max_request_bytes); send large files by the REST upload", limit)
}

// BodyWithTimeout is a request's body, which fails if its sender stalls.
func BodyWithTimeout(w http.ResponseWriter, r *http.Request) io.Reader {
	if r.Body == http.NoBody {
		return r.Body
	}
	return timeoutReader{r.Body, http.NewResponseController(w)}
}

type timeoutReader struct {
	body    io.Reader
	control *http.ResponseController
}

func (r timeoutReader) Read(buffer []byte) (int, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(stallTimeout))
	n, err := r.body.Read(buffer)
	if err == nil || errors.Is(err, io.EOF) {
		// Left in place, the deadline would cancel the request while it is being served.
		_ = r.control.SetReadDeadline(time.Time{})
	}
	return n, err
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
