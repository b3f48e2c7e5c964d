//go:build field

package trust

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func awaitState(t *testing.T, box rig.Box, want specs.State) {
	t.Helper()
	rig.Await(t, "the state "+string(want), func() bool { return expect.Value(box.API.Status(t.Context(), box.Ref()))(t).State == want })
}

func awaitRemoval(t *testing.T, node *rig.Node, box rig.Box) {
	t.Helper()
	rig.Await(t, "the pod's removal", func() bool { return len(node.Engine.Containers(t, "cynode.sandbox_id="+box.SandboxID)) == 0 })
}

func TestSandboxesOutliveTheDaemons(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{Set: []string{rig.QuickHeartbeat}})
			node := o.StartNode(t, rig.NodeOptions{Engine: engine})
			service := o.Agent(t, "agent").Service()
			box, forgotten := rig.Create(t, service, specs.CreateRequest{Env: map[string]string{"JOB": "kept"}}), rig.Create(t, service, specs.CreateRequest{})
			id := box.Background(t, "echo before; until [ -e go ]; do sleep 0.05; done; echo after; exit 3")

			node.Kill(t)
			o.Kill(t)
			expect.NoError(t, os.RemoveAll(node.Dir+"/state/sandboxes/"+forgotten.SandboxID))
			o.Start(t)
			o.Connect(t)
			node.Restart(t)
			expect.Equal(t, "the job's environment", box.Sh(t, "touch go; echo $JOB"), "kept")
			result := expect.Value(service.Wait(ctx, specs.WaitRequest{SandboxID: box.SandboxID, ExecID: id}))(t)
			expect.Equal(t, "the command", fmt.Sprint(result.Stdout, *result.ExitCode), "before\nafter\n3")
			awaitRemoval(t, node, forgotten)
			awaitState(t, forgotten, specs.StateDestroyed)

			node.Configure(t, "sandbox.orphan_seconds: 1")
			node.Stop(t)
			node.Restart(t)
			orphan := rig.Create(t, service, specs.CreateRequest{Network: specs.NetworkRestricted, TTLSeconds: 5})
			node.Kill(t)
			rig.Await(t, "a sandbox and its sidecar to end themselves", func() bool {
				return engine.CLI(t, "ps", "--quiet", "--filter", "label=cynode.sandbox_id="+orphan.SandboxID) == ""
			})
			awaitState(t, orphan, specs.StateExpired)
			awaitState(t, box, specs.StateUnhealthy)
		})
	}
}

// split sends cancellations to another replica than the calls that they are about.
type split struct {
	http.RoundTripper
	other string
}

func (s split) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.GetBody != nil {
		body, _ := request.GetBody()
		if text, _ := io.ReadAll(body); strings.Contains(string(text), "notifications/cancelled") {
			request.URL.Host = s.other
		}
	}
	return s.RoundTripper.RoundTrip(request)
}

func TestReplicasAndANodeBehindNAT(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	options := rig.OrchestratorOptions{DatabaseURL: testenv.Postgres(t), Set: []string{"tls.on_loopback: true", rig.QuickHeartbeat}}
	first, second := rig.StartOrchestrator(t, options), rig.StartOrchestrator(t, options)
	node, wire := first.StartWiredNode(t, rig.NodeOptions{Engine: testenv.Docker(t), DialOut: true})
	agent := first.Agent(t, "agent")
	relayed := second.As(agent.Token)
	box := rig.Create(t, relayed.Service(), specs.CreateRequest{})
	direct := rig.Box{Sandbox: box.Sandbox, API: agent.Service()}

	t.Run("either replica serves calls, streams and pushes", func(t *testing.T) {
		expect.Value(relayed.Service().Upload(ctx, specs.UploadRequest{SandboxID: box.SandboxID, Path: "f"}, strings.NewReader(strings.Repeat("x", 3<<20))))(t)
		expect.Equal(t, "size", direct.Sh(t, "wc -c < f"), "3145728")
		expect.Equal(t, "push", node.AwaitAck(t, second.Push(t, adminapi.Target{}, "{}")).Status, specs.AckApplied)
		doomed := first.Agent(t, "doomed")
		expect.Value(doomed.Service().List(ctx, specs.ListRequest{}))(t)
		second.CLI(t, "token", "revoke", "doomed")
		expect.Refused(t, expect.ErrOf(doomed.Service().List(ctx, specs.ListRequest{})), specs.CodeUnauthorized)
	})
	t.Run("a cancellation finds its call on another replica", func(t *testing.T) {
		session := rig.ConnectMCP(t, &rest.Client{BaseURL: first.URL, Token: agent.Token, Transport: split{agent.Transport, rig.HostOf(t, second.URL)}}, "/mcp", rig.OlderProtocol, nil)
		waiting, cancel := context.WithCancel(ctx)
		go func() {
			_, _ = session.Exec(waiting, specs.ExecRequest{SandboxID: box.SandboxID, Command: "sleep 600"})
		}()
		box.Sh(t, "until pidof sleep; do usleep 50000; done")
		cancel()
		box.Sh(t, "while pidof sleep; do usleep 50000; done")
	})
	t.Run("a dropped link kills nothing and runs nothing twice", func(t *testing.T) {
		answered := make(chan specs.ExecResult, 1)
		go func() {
			result, _ := box.API.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "echo ran >> runs; until [ -e go ]; do sleep 0.05; done; cat runs"})
			answered <- result
		}()
		box.Sh(t, "until [ -e runs ]; do sleep 0.05; done")
		wire.Each((*rig.Proxy).Reset)
		box.Sh(t, "touch go")
		expect.Equal(t, "stdout", (<-answered).Stdout, "ran\n")
	})
	t.Run("a partition", func(t *testing.T) {
		doomed := rig.Create(t, relayed.Service(), specs.CreateRequest{})
		wire.Each((*rig.Proxy).Cut)
		node.AwaitReport(t, "being offline", func(n adminapi.Node) bool { return n.State == adminapi.NodeOffline })
		awaitState(t, box, specs.StateUnhealthy)
		expect.Refused(t, expect.ErrOf(box.API.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})), specs.CodeNodeUnavailable)
		expect.Equal(t, "state", expect.Value(box.API.Destroy(ctx, doomed.Ref()))(t).State, specs.StateDestroyed)
		wire.Each((*rig.Proxy).Heal)
		node.AwaitLog(t, "the tunnel is dead")
		awaitState(t, box, specs.StateRunning)
		box.Sh(t, "test -e f")
		awaitRemoval(t, node, doomed)
	})
	t.Run("no audit record, no call", func(t *testing.T) {
		db := connectDB(t, options.DatabaseURL)
		expect.Value(db.Exec(ctx, "ALTER TABLE audit ADD CONSTRAINT broken CHECK (FALSE) NOT VALID"))(t)
		expect.Refused(t, expect.ErrOf(box.API.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "touch unaudited"})), specs.CodeInternal, "refused")
		expect.Value(db.Exec(ctx, "ALTER TABLE audit DROP CONSTRAINT broken"))(t)
		box.Sh(t, "test ! -e unaudited")
	})
}
