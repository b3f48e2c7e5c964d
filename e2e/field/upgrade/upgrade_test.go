//go:build field

package upgrade

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// TestUpgrade follows docs/install.md on a fleet in use. Its two fleets cover both databases, both
// engines, and both ways to reach a node.
func TestUpgrade(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		t.Run("SQLite, Podman, dial-out", func(t *testing.T) {
			t.Parallel()
			upgrade(t, old, current, func(testing.TB) string { return "" }, rig.NodeOptions{Engine: testenv.Podman(t), DialOut: true})
		})
		t.Run("PostgreSQL, Docker, mutual TLS", func(t *testing.T) {
			t.Parallel()
			upgrade(t, old, current, testenv.Postgres, rig.NodeOptions{Engine: testenv.Docker(t)})
		})
	})
}

func upgrade(t *testing.T, old, current build, newDatabase func(testing.TB) string, nodeOptions rig.NodeOptions) {
	options := rig.OrchestratorOptions{
		Program:     old.program,
		DatabaseURL: newDatabase(t),
		Listen:      rig.FreeAddress(t),
		Set:         []string{"tls.on_loopback: true"},
	}
	o := rig.StartOrchestrator(t, options)
	nodeOptions.Ollama, nodeOptions.Set = true, []string{"sandbox.warm_pool.size: 1"}
	node := o.StartNode(t, nodeOptions)
	kept := store(t, o, node)
	backup := filepath.Join(t.TempDir(), "backup")
	o.CLI(t, "backup", backup, "--database-url", options.DatabaseURL)

	t.Log("upgrading the orchestrator")
	o.Stop(t)
	o.Program = current.program
	o.Start(t)
	o.Connect(t)
	kept.expectWhole(t, o, node)
	workThrough(t, old, o, node, kept)
	expectPlacementByOperations(t, o, node, kept)

	t.Log("upgrading the node")
	wasExposed := ollamaNetwork(t, node) == "host"
	node.Stop(t)
	node.Program = current.program
	o.PSK = "" // the node must get in by the key that the release stored
	node.Restart(t)
	node.AwaitReport(t, "its operations", reportsEverything)
	kept.ollamaStart = expectOllamaOffTheHostsNetwork(t, node, kept.ollamaStart, wasExposed)
	kept.expectWhole(t, o, node)
	workThrough(t, old, o, node, kept)

	t.Log("restoring the release's backup")
	o.Stop(t)
	options.Program, options.Dir, options.DatabaseURL = current.program, t.TempDir(), newDatabase(t)
	o.CLI(t, "restore", backup, "--state-dir", options.Dir, "--database-url", options.DatabaseURL)
	restored := rig.StartOrchestrator(t, options)
	node.AwaitReport(t, "its operations, in place of the backup's", reportsEverything)
	kept.expectWhole(t, restored, node)

	kept.box.Sh(t, "touch go-on")
	ended := expect.Value(kept.box.API.Wait(t.Context(), specs.WaitRequest{SandboxID: kept.box.SandboxID, ExecID: kept.runningExec}))(t)
	expect.Equal(t, "status of the command that ran throughout", ended.Status, specs.StatusExited)
	expect.Equal(t, "its output and exit code", fmt.Sprint(ended.Stdout, *ended.ExitCode), "before\nafter\n3")
	expect.Value(kept.box.API.Destroy(t.Context(), kept.box.Ref()))(t)
	expect.Value(kept.agent.Service().DeleteSnapshot(t.Context(), specs.SnapshotName{SnapshotID: kept.snapshot.SnapshotID}))(t)
	node.Await(t, "the removal of the release's pod and snapshot", func() bool {
		pod := node.Engine.Containers(t, "cynode.sandbox_id="+kept.box.SandboxID)
		return len(pod)+len(node.Engine.Images(t, "reference=localhost/cynode-snapshot:"+kept.snapshot.SnapshotID)) == 0
	})
}

func reportsEverything(node adminapi.Node) bool {
	return slices.Equal(node.Operations, operations.AllFeatures())
}

// workThrough does new work on the fleet: over MCP, with the release's command line, and as an admin.
func workThrough(t *testing.T, old build, o *rig.Orchestrator, node *rig.Node, kept stored) {
	ctx, session := t.Context(), rig.ConnectMCP(t, kept.agent, "/mcp", rig.OlderProtocol, nil)
	marks := specs.NewMetadata(map[string]string{"made": "after"})
	fresh := rig.Create(t, session, specs.CreateRequest{Metadata: marks})
	expect.Equal(t, "sandboxes with metadata", len(expect.Value(session.List(ctx, specs.ListRequest{Metadata: marks}))(t).Sandboxes), 1)
	_, err := operations.RunCode.Call(ctx, session.Caller, specs.CodeRequest{SandboxID: kept.box.SandboxID, Code: "1"})
	expect.Refused(t, err, specs.CodeUnsupported, "older release")
	for _, id := range []string{fresh.SandboxID, kept.box.SandboxID} {
		expect.Value(kept.agent.Service().Upload(ctx, specs.UploadRequest{SandboxID: id, Path: "/tmp/a"}, strings.NewReader("text")))(t)
		expect.Value(session.MoveFile(ctx, specs.MoveFileRequest{SandboxID: id, Path: "/tmp/a", Destination: "/tmp/b"}))(t)
		expect.Equal(t, "a file", expect.Value(session.GetFile(ctx, specs.GetFileRequest{SandboxID: id, Path: "/tmp/b"}))(t).Content, "text")
		sleeping := expect.Value(session.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "sleep 999", WaitSeconds: new(0.0)}))(t)
		killed := expect.Value(session.Kill(ctx, specs.KillRequest{SandboxID: id, ExecID: sleeping.ExecID}))(t)
		expect.Equal(t, "a kill", killed.Status, specs.StatusKilled)
	}
	expect.Value(session.Destroy(ctx, fresh.Ref()))(t)

	expect.Equal(t, "the release's `cynode run`", old.run(t, old.program, "--state-dir", o.Dir, "run", "--", "echo", "ran"), "ran\n")
	expect.Contains(t, old.run(t, old.program, "--state-dir", o.Dir, "nodes"), node.ID, "online")

	pushed := o.Push(t, adminapi.Target{Node: node.ID}, "constraints: {max_job_timeout_seconds: 3600}")
	expect.Equal(t, "a push", node.AwaitAck(t, pushed).Status, specs.AckApplied)
}

// expectPlacementByOperations adds a node of this commit, with less room than the release's node.
// It must get the job unless that release already reports every operation.
func expectPlacementByOperations(t *testing.T, o *rig.Orchestrator, oldNode *rig.Node, kept stored) {
	newNode := o.StartNode(t, rig.NodeOptions{Engine: oldNode.Engine, Set: []string{"sandbox.max_concurrency: 1"}})
	want := newNode.ID
	if reportsEverything(oldNode.AwaitReport(t, "a report", func(adminapi.Node) bool { return true })) {
		want = oldNode.ID
	}
	box := rig.Create(t, kept.agent.Service(), specs.CreateRequest{})
	expect.Equal(t, "the node of a new sandbox", box.NodeID, want)
	expect.Value(box.API.Destroy(t.Context(), box.Ref()))(t)
	newNode.Stop(t)
	o.CLI(t, "nodes", "rm", newNode.ID)
}
