// Package mcp presents a specs.Service as MCP tools over streamable HTTP, and calls such
// tools. It keeps no sessions, so any replica can serve any request.
package mcp

import (
	"context"
	"crypto/rand"
	"log/slog"
	"net/http"
	"strings"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/telemetry/version"
	"github.com/cynode-dev/cynode/mcp/internal/modelview"
	"github.com/cynode-dev/cynode/mcp/internal/toolresult"
	"github.com/cynode-dev/cynode/specs"
)

// Options configures a Handler. Allow, Refused, MaxRequestBytes and Logger are required.
type Options struct {
	// Allow is asked once for each call of a tool, named with a dot.
	Allow func(ctx context.Context, tool string) error
	// Lists, if set, says whether the caller is shown a tool.
	Lists func(ctx context.Context, tool string) bool
	// Refused is told of each call that is turned away before it reaches the service.
	Refused func(ctx context.Context, tool, sandboxID, taskID string, err error)
	// Observe, if set, is told of every call of a tool when it has ended.
	Observe         func(ctx context.Context, tool string, took time.Duration, err error)
	MaxRequestBytes func() int64
	// Instructions, if set, tells a model how to work with this server.
	Instructions func(ctx context.Context) string
	// PassCancel, if set, gets the key of a cancelled call that is not under way here, for
	// the Cancel method of other replicas.
	PassCancel func(ctx context.Context, key string)
	// ForPrograms adds the exact bytes of output to results, and leaves out their text form.
	ForPrograms bool
	Logger      *slog.Logger
}

// Handler serves MCP. Whoever mounts it authenticates the bearer token and checks Origin.
// The service's context ends only when the caller cancels the call.
type Handler struct {
	service   specs.Service
	options   Options
	gate      operations.Gate
	server    *server.MCPServer
	transport *server.StreamableHTTPServer
	waiting   waitingCalls
	// has reports whether the service has an operation.
	has func(*operations.Operation) bool
}

// exchange is one HTTP request on its way through mcp-go.
type exchange struct {
	request *http.Request
	reply   *replyWriter
	profile profile
	id      mcpgo.RequestId
	// arguments is set if the tool's arguments were kept from mcp-go.
	arguments []byte
}

var currentExchange = new(callctx.Key[*exchange])

// NewHandler serves service. It also lists the tools of every other interface in package specs that
// service implements.
func NewHandler(service specs.Service, options Options) *Handler {
	h := &Handler{
		service: service,
		options: options,
		gate:    operations.Gate{Allow: options.Allow, Refused: options.Refused, Observe: options.Observe},
		has:     func(op *operations.Operation) bool { return op.ServedBy(service) },
	}
	hooks := new(server.Hooks)
	hooks.AddAfterInitialize(func(ctx context.Context, _ any, _ *mcpgo.InitializeRequest, result *mcpgo.InitializeResult) {
		// Nothing is stored for it. It only keeps apart the request IDs of clients that share a token.
		currentExchange.From(ctx).reply.Header().Set(mcpgo.HeaderSessionID, rand.Text())
		result.Instructions = h.instructions(ctx)
	})
	hooks.AddAfterDiscover(func(ctx context.Context, _ any, _ *mcpgo.DiscoverRequest, result *mcpgo.DiscoverResult) {
		result.Instructions = h.instructions(ctx)
	})
	hooks.AddAfterListTools(func(ctx context.Context, _ any, _ *mcpgo.ListToolsRequest, result *mcpgo.ListToolsResult) {
		result.Tools = h.list(ctx)
	})
	hooks.AddBeforeCallTool(func(ctx context.Context, id any, request *mcpgo.CallToolRequest) {
		currentExchange.From(ctx).id = mcpgo.NewRequestId(id)
		if verb, ok := strings.CutPrefix(request.Params.Name, "sandbox_"); ok {
			request.Params.Name = "sandbox." + verb
		}
		if operations.ByTool(request.Params.Name) == nil {
			options.Refused(ctx, request.Params.Name, "", "", specs.Errorf(specs.CodeInvalidArgument, "no such tool"))
		}
	})
	h.server = server.NewMCPServer("cynode", version.Version, server.WithToolCapabilities(false), server.WithHooks(hooks))
	for _, tool := range tools() {
		h.server.AddTool(tool, h.callTool)
	}
	h.transport = server.NewStreamableHTTPServer(h.server, server.WithStateLess(true), server.WithStreamableHTTPLogger(options.Logger))
	return h
}

func (h *Handler) instructions(ctx context.Context) string {
	if h.options.Instructions == nil {
		return ""
	}
	return currentExchange.From(ctx).profile.spell(h.options.Instructions(ctx))
}

func (h *Handler) list(ctx context.Context) []mcpgo.Tool {
	return currentExchange.From(ctx).profile.list(func(op *operations.Operation) bool {
		return h.has(op) && (h.options.Lists == nil || h.options.Lists(ctx, op.Tool))
	})
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		// With no sessions there is no stream to GET and nothing to DELETE.
		w.Header().Set("Allow", http.MethodPost)
		w.WriteHeader(http.StatusMethodNotAllowed)
		return
	}
	body, err := rest.ReadBody(w, r, h.options.MaxRequestBytes())
	current := &exchange{request: r, reply: newReplyWriter(w, r)}
	if err == nil {
		current.profile, err = profileOf(r.URL.Query())
	}
	if err == nil {
		body, current.arguments, err = splitMessage(body)
	}
	if err != nil {
		h.options.Refused(r.Context(), "mcp", "", "", err)
		rest.WriteProblem(w, err)
		return
	}
	if h.takeCancellation(r, body) {
		w.WriteHeader(http.StatusAccepted)
		return
	}
	ctx := currentExchange.With(r.Context(), current)
	h.transport.Handle(current.reply, &server.HTTPRequest{
		Method:  r.Method,
		URL:     r.URL,
		Header:  r.Header,
		Body:    body,
		Context: ctx,
	})
}

func (h *Handler) callTool(ctx context.Context, request mcpgo.CallToolRequest) (*mcpgo.CallToolResult, error) {
	ctx, done := h.cancellable(ctx)
	defer done()
	ctx, stop := h.showProgress(ctx, request.Params.Meta)
	defer stop()
	current := currentExchange.From(ctx)
	raw := current.arguments
	if raw == nil {
		raw = request.Params.RawArguments
	}
	values, err := arguments.Parse(raw)
	call := operations.Call{Operation: operations.ByTool(request.Params.Name), Values: values, ReadErr: err}
	result, err := h.invoke(ctx, call, current)
	if err == nil {
		return result, nil
	}
	if specs.CodeOf(err) == specs.CodeInternal && !rest.Cancelled(err) {
		h.options.Logger.Error("call failed", "tool", call.Name, "request_id", callctx.RequestID.From(ctx), "error", err)
	}
	if current.profile.forModels {
		return modelview.Failure(specs.AsError(err)), nil
	}
	return toolresult.Failure(specs.AsError(err)), nil
}

func (h *Handler) invoke(ctx context.Context, call operations.Call, current *exchange) (*mcpgo.CallToolResult, error) {
	if current.profile.forModels {
		return modelview.Invoke(modelview.Caller.With(ctx, rest.Bearer(current.request)), h.gate, h.service, call)
	}
	result, err := h.gate.Invoke(ctx, h.service, call)
	if err != nil {
		return nil, err
	}
	return successResult(result, h.options.ForPrograms)
}
