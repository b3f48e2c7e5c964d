//go:build field

package clients

import (
	"bufio"
	"cmp"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// script runs one of this folder's Node.js programs, which fails by its exit code.
func script(t *testing.T, env []string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "node", args...)
	cmd.Env = rig.Environ(env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", args[0], err, output)
	}
}

func TestPreview(t *testing.T) {
	t.Parallel()
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			preview(t, engine)
		})
	}
}

func preview(t *testing.T, engine testenv.Engine) {
	ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	ownDomain := map[string]string{"docker": "own.localhost"}[engine.Name]
	o.StartNode(t, rig.NodeOptions{Engine: engine, DialOut: true, Set: []string{"worker_api.preview_domain: " + ownDomain}})
	agent := o.Agent(t, "agent")
	session := rig.ConnectMCP(t, agent, "/mcp", rig.NewestProtocol, nil)
	box := rig.Create(t, session, specs.CreateRequest{Image: engine.Starter(t)})
	expose := func(port, ttl int) (specs.Preview, error) {
		return session.ExposePort(ctx, specs.ExposePortRequest{SandboxID: box.SandboxID, Port: port, TTLSeconds: ttl})
	}
	// open asks the orchestrator for a preview's host, as a browser does after a lookup.
	open := func(address, path string) *http.Response {
		request := expect.Value(http.NewRequestWithContext(ctx, http.MethodGet, o.URL+path, nil))(t)
		request.Host = rig.HostOf(t, address)
		request.Header.Set("Authorization", "Bearer "+o.Token)
		response := expect.Value(agent.Transport.RoundTrip(request))(t)
		t.Cleanup(func() { _ = response.Body.Close() })
		return response
	}

	site := expect.Value(expose(8000, 0))(t)
	expect.Contains(t, site.URL, "."+cmp.Or(ownDomain, "localhost")+":")
	expect.Equal(t, "listening before the server's start", site.Listening, false)
	expect.Equal(t, "no server", open(site.URL, "/").StatusCode, http.StatusBadGateway)
	box.Exec(t, specs.ExecRequest{Argv: []string{"python3", "-"}, Stdin: string(expect.Value(os.ReadFile("testdata/site.py"))(t)), WaitSeconds: new(0.0)})
	rig.Await(t, "the server", func() bool { return open(site.URL, "/").StatusCode == http.StatusOK })
	script(t, nil, "preview.mjs", site.URL, o.URL)

	heard := string(expect.Value(io.ReadAll(open(site.URL, "/v1/admin/nodes?a=1;b").Body))(t))
	expect.Contains(t, heard, "/v1/admin/nodes?a=1;b\n", "Host: localhost:8000")
	expect.Equal(t, "a credential reached the sandbox", strings.Contains(strings.ToLower(heard), "cynode") || strings.Contains(heard, "Authorization"), false)
	moved := open(site.URL, "/moved").Header
	expect.Equal(t, "a redirect and a cookie", moved.Get("Location")+" "+moved.Get("Set-Cookie"), site.URL+"there a=1; Path=/")
	stream := bufio.NewReader(open(site.URL, "/stream").Body)
	expect.Equal(t, "a stream's start", expect.Value(stream.ReadString('\n'))(t), "first\n")
	box.Sh(t, "touch go-on")
	expect.Equal(t, "its rest", expect.Value(io.Copy(io.Discard, stream))(t), 5_000_000)

	expect.Equal(t, "a guess", open("http://preview-"+strings.Repeat("a", 26)+".localhost", "/readyz").StatusCode, http.StatusNotFound)
	expect.Refused(t, expect.ErrOf(expose(11434, 0)), specs.CodePolicyDenied)
	expect.Refused(t, expect.ErrOf(expose(70000, 0)), specs.CodeInvalidArgument, "65535")
	conn := expect.Value(agent.Service().Connect(ctx, specs.PortRequest{SandboxID: box.SandboxID, Port: 8000}))(t)
	defer conn.Close()
	expect.Value(io.WriteString(conn, "GET /direct HTTP/1.0\r\n\r\n"))(t)
	expect.Contains(t, string(expect.Value(io.ReadAll(conn))(t)), "200 OK", "/direct")
	brief := expect.Value(expose(8000, 1))(t)
	expect.Equal(t, "listening", brief.Listening, true)
	rig.Await(t, "a preview to expire", func() bool { return open(brief.URL, "/").StatusCode == http.StatusNotFound })

	box.Sh(t, "rm go-on")
	unfinished := open(site.URL, "/stream").Body
	expect.Value(session.Destroy(ctx, box.Ref()))(t)
	_, _ = io.Copy(io.Discard, unfinished) // it must end
	expect.Equal(t, "after the sandbox's end", open(site.URL, "/").StatusCode, http.StatusNotFound)
	expect.Equal(t, "visits are on record", len(o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Action: "preview.visit", Actor: "127.0.0.1"})) > 0, true)
	label, _, _ := strings.Cut(rig.HostOf(t, site.URL), ".")
	expect.Equal(t, "the URL is on record", strings.Contains(o.CLI(t, "audit", "--json")+o.Log(), label), false)
}
