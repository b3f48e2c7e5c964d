package links

import (
	"context"
	"errors"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

// Tools makes sandbox operations on the node: over MCP, or over REST where MCP has none.
func (l *Link) Tools() operations.Caller {
	return func(ctx context.Context, op *operations.Operation, request, result any) error {
		return l.With(ctx, string(op.Scope), func(client *rest.Client) error {
			if op.RESTOnly {
				return client.Call(ctx, op, request, result)
			}
			tools := mcp.Client{URL: strings.TrimSuffix(l.baseURL, "/") + "/mcp", Token: client.Token, Transport: l.transport}
			return tools.Call(ctx, op.Tool, request, result)
		})
	}
}

// With calls use with a client for one scope of the node's REST API.
func (l *Link) With(ctx context.Context, scope string, use func(*rest.Client) error) error {
	bearer, err := l.token(scope)
	if err != nil {
		return err
	}
	return l.Explain(ctx, use(&rest.Client{BaseURL: l.baseURL, Transport: l.transport, Token: bearer}))
}

// Explain turns a failure on the way to the node into node_unavailable. What the node
// itself said stays as it is, except that an agent must not take its own token for bad.
func (l *Link) Explain(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return context.Cause(ctx)
	}
	if said, ok := errors.AsType[*specs.Error](err); ok && said.Code != specs.CodeUnauthorized && !errors.Is(err, ErrUnsent) {
		return said
	}
	l.transport.doubt()
	cause := strings.ReplaceAll(err.Error(), "\n", ": ")
	cause = strings.ReplaceAll(cause, "failed to send request: ", "")
	unavailable := specs.Errorf(specs.CodeNodeUnavailable, "node %s cannot be reached: %s", l.nodeID, cause)
	if errors.Is(err, ErrUnsent) {
		return errors.Join(unavailable, ErrUnsent)
	}
	return unavailable
}
