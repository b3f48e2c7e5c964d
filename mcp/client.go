package mcp

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/mark3labs/mcp-go/client/transport"
	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// Client calls the tools of a CyNode server. It speaks protocol 2026-07-28, which needs
// no handshake.
type Client struct {
	// URL ends in /mcp.
	URL   string
	Token string
	// Transport is http.DefaultTransport if nil.
	Transport http.RoundTripper
}

type callParams struct {
	Name      string `json:"name"`
	Arguments any    `json:"arguments"`
	Meta      struct {
		ProtocolVersion    string   `json:"io.modelcontextprotocol/protocolVersion"`
		ClientCapabilities struct{} `json:"io.modelcontextprotocol/clientCapabilities"`
		ProgressToken      int      `json:"progressToken,omitempty"`
	} `json:"_meta"`
}

// Call calls a tool with one of the requests of package specs, and decodes its result.
// A failure that the server reports is a *specs.Error.
func (c *Client) Call(ctx context.Context, tool string, request, result any) error {
	link, err := transport.NewStreamableHTTP(c.URL,
		transport.WithHTTPBasicClient(&http.Client{Transport: problemReader{c.Transport}}), transport.WithHTTPMaxMessageBytes(rest.MaxResultBytes))
	if err != nil {
		return err
	}
	link.SetProtocolVersion(mcpgo.ProtocolVersion20260728)
	params := callParams{Name: tool, Arguments: request}
	params.Meta.ProtocolVersion = mcpgo.ProtocolVersion20260728
	if progress := callctx.Progress.From(ctx); progress != nil {
		params.Meta.ProgressToken = 1
		link.SetNotificationHandler(func(notification mcpgo.JSONRPCNotification) {
			if text, ok := notification.Params.AdditionalFields["message"].(string); ok && notification.Method == progressMethod {
				progress(text)
			}
		})
	}
	header := rest.Header(ctx, c.Token)
	header.Set(mcpgo.HeaderMethod, string(mcpgo.MethodToolsCall))
	header.Set(mcpgo.HeaderName, tool)
	response, err := link.SendRequest(ctx, transport.JSONRPCRequest{
		JSONRPC: mcpgo.JSONRPC_VERSION,
		ID:      mcpgo.NewRequestId(int64(1)),
		Method:  string(mcpgo.MethodToolsCall),
		Params:  params,
		Header:  header,
	})
	if err != nil {
		return err
	}
	if response.Error != nil {
		return specs.Errorf(specs.CodeInternal, "%s: %s", tool, response.Error.Message)
	}
	return decodeResult(response.Result, result)
}

func decodeResult(encoded json.RawMessage, result any) error {
	reply := struct {
		IsError    bool `json:"isError"`
		Structured any  `json:"structuredContent"`
	}{Structured: result}
	if err := json.Unmarshal(encoded, &reply); err != nil {
		return fmt.Errorf("read the result: %w", err)
	}
	if !reply.IsError {
		return nil
	}
	failed := struct {
		Error *specs.Error `json:"error"`
	}{&specs.Error{Code: specs.CodeInternal, Message: "the tool failed and gave no reason"}}
	reply.Structured = &failed
	_ = json.Unmarshal(encoded, &reply) // it parsed above
	return failed.Error
}

// problemReader turns a refusal at the HTTP level into its error, which mcp-go would flatten.
type problemReader struct{ next http.RoundTripper }

func (p problemReader) RoundTrip(request *http.Request) (*http.Response, error) {
	if p.next == nil {
		p.next = http.DefaultTransport
	}
	response, err := p.next.RoundTrip(request)
	if err == nil && response.StatusCode != http.StatusOK {
		return nil, rest.ReadProblem(response)
	}
	return response, err
}
