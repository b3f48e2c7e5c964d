package rig

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// The protocol revisions that tests use.
const (
	NewestProtocol = "2026-07-28"
	OlderProtocol  = "2025-06-18"
)

// Session is the official Go MCP SDK, connected. Its Caller makes typed calls through it.
type Session struct {
	*mcp.ClientSession
	operations.Caller
}

type bearer struct{ client *rest.Client }

func (b bearer) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("Authorization", "Bearer "+b.client.Token)
	return b.client.Transport.RoundTrip(request)
}

// ConnectMCP connects with a REST client's address and token. path is /mcp, perhaps with a query.
func ConnectMCP(t testing.TB, client *rest.Client, path, protocol string, options *mcp.ClientOptions) Session {
	t.Helper()
	transport := &mcp.StreamableClientTransport{Endpoint: client.BaseURL + path, HTTPClient: &http.Client{Transport: bearer{client}}}
	session := expect.Value(mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, options).Connect(t.Context(), transport, &mcp.ClientSessionOptions{ProtocolVersion: protocol}))(t)
	t.Cleanup(func() { _ = session.Close() })
	if got := session.InitializeResult().ProtocolVersion; got != protocol {
		t.Fatalf("negotiated protocol %s, want %s", got, protocol)
	}
	return Session{session, func(ctx context.Context, op *operations.Operation, request, result any) error {
		if op.RESTOnly {
			return client.Call(ctx, op, request, result)
		}
		reply, err := session.CallTool(ctx, &mcp.CallToolParams{Name: op.Tool, Arguments: request})
		if err != nil {
			return err
		}
		return Decode(reply, result)
	}}
}

// Decode reads a tool's structured result, or returns its failure.
func Decode(reply *mcp.CallToolResult, result any) error {
	encoded, err := json.Marshal(reply.StructuredContent)
	if err != nil {
		return err
	}
	if !reply.IsError {
		return json.Unmarshal(encoded, result)
	}
	var failure struct{ Error specs.Error }
	if err := json.Unmarshal(encoded, &failure); err != nil {
		return err
	}
	return &failure.Error
}

// API is what MCP and REST both have.
type API interface {
	specs.Lifecycle
	specs.Commands
	specs.Files
}

// Box is a sandbox with the API that made it.
type Box struct {
	specs.Sandbox
	API API
}

// Create makes a sandbox, which is destroyed when the test ends.
func Create(t testing.TB, api API, req specs.CreateRequest) Box {
	t.Helper()
	box := Box{expect.Value(api.Create(t.Context(), req))(t), api}
	t.Cleanup(func() { _, _ = api.Destroy(context.Background(), box.Ref()) })
	return box
}

// Ref names the sandbox.
func (b Box) Ref() specs.SandboxRequest { return specs.SandboxRequest{SandboxID: b.SandboxID} }

// Exec makes an exec call that must give a result.
func (b Box) Exec(t testing.TB, req specs.ExecRequest) specs.ExecResult {
	t.Helper()
	req.SandboxID = b.SandboxID
	return expect.Value(b.API.Exec(t.Context(), req))(t)
}

// Try runs a shell command that may fail.
func (b Box) Try(t testing.TB, command string) specs.ExecResult {
	t.Helper()
	return b.Exec(t, specs.ExecRequest{Command: command})
}

// Sh runs a shell command that must succeed, and returns its trimmed output.
func (b Box) Sh(t testing.TB, command string) string {
	t.Helper()
	result := b.Try(t, command)
	if !Succeeded(result) {
		t.Fatalf("%s: %s\n%s%s", command, result.Status, result.Stdout, result.Stderr)
	}
	return strings.TrimSpace(result.Stdout)
}

// Background starts a shell command and returns its exec_id.
func (b Box) Background(t testing.TB, command string) string {
	t.Helper()
	return b.Exec(t, specs.ExecRequest{Command: command, WaitSeconds: new(0.0)}).ExecID
}

// Succeeded reports whether a command exited with 0.
func Succeeded(result specs.ExecResult) bool {
	return result.Status == specs.StatusExited && *result.ExitCode == 0
}

// Wait is the sandbox API's, and not the SDK session's.
func (s Session) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	return s.Caller.Wait(ctx, req)
}
