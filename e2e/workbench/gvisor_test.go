package workbench

import (
	"io"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestGVisor(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
		service, required := o.Agent(t, "agent").Service(), specs.CreateRequest{NodeLabels: []string{"oci_runtime:runsc"}}
		o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.max_concurrency: 100"}})
		expect.Refused(t, expect.ErrOf(service.Create(ctx, required)), specs.CodeNoCapacity, "oci_runtime:runsc")
		unknown := o.LaunchNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.oci_runtime: absent"}})
		expect.Equal(t, "a node whose runtime is absent", unknown.Wait(t), 1)
		expect.Contains(t, unknown.Log(), "sandbox.oci_runtime")

		node := o.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true, Set: []string{"sandbox.oci_runtime: runsc"}})
		box := rig.Create(t, service, required)
		expect.Contains(t, box.Sh(t, "dmesg"), "gVisor")
		expect.Value(service.PutFile(ctx, specs.PutFileRequest{SandboxID: box.SandboxID, Path: "ask", Content: `{"model":"tiny","prompt":"hi","stream":false}`}))(t)
		box.Sh(t, "wget -qO answer --post-file ask $OLLAMA_BASE_URL/api/generate")
		expect.Contains(t, expect.Value(service.GetFile(ctx, specs.GetFileRequest{SandboxID: box.SandboxID, Path: "answer"}))(t).Content, `"done":true`)
		answer := expect.Value(service.Download(ctx, specs.PathRequest{SandboxID: box.SandboxID, Path: "answer"}))(t)
		expect.Contains(t, string(expect.Value(io.ReadAll(answer))(t)), `"done":true`)
		expect.NoError(t, answer.Close())

		expect.Equal(t, "a timeout", box.Exec(t, specs.ExecRequest{Command: "(setsid sleep 600 &); sleep 600", TimeoutSeconds: 2}).Status, specs.StatusTimedOut)
		expect.Equal(t, "what it left", box.Try(t, "pidof sleep").Stdout, "")

		box.Sh(t, "httpd -p 127.0.0.1:8000")
		expect.Equal(t, "a preview", expect.Value(service.ExposePort(ctx, specs.ExposePortRequest{SandboxID: box.SandboxID, Port: 8000}))(t).Listening, true)
		p := sitDown(t, o, box.SandboxID, "stty size; read word; echo got $word; exit 3")
		p.sees("24 80")
		p.types("this\r")
		p.sees("got this")
		expect.Equal(t, "a terminal's exit status", p.exitCode(), 3)

		node.Kill(t)
		node.Restart(t)
		snapshot := expect.Value(service.Snapshot(ctx, specs.SnapshotRequest{SandboxID: box.SandboxID}))(t)
		fork := rig.Create(t, service, specs.CreateRequest{SnapshotID: snapshot.SnapshotID, MemoryMB: 128, DiskMB: 8})
		expect.Equal(t, "a fork", fork.Sh(t, "ls"), box.Sh(t, "ls"))
		expect.Equal(t, "outgrowing disk_mb", fork.Try(t, "cat /dev/zero > big").Status, specs.StatusDiskFull)
		fork.Sh(t, "rm big")
		hog, err := service.Exec(ctx, specs.ExecRequest{SandboxID: fork.SandboxID, Command: "head -c 400000000 /dev/zero | tail -c 400000000 >/dev/null"})
		expect.Equal(t, "a command outgrew memory_mb", err == nil && rig.Succeeded(hog), false)
		expect.Value(service.Destroy(ctx, fork.Ref()))(t)
		expect.Value(service.DeleteSnapshot(ctx, specs.SnapshotName{SnapshotID: snapshot.SnapshotID}))(t)
		rig.Await(t, "the image to go", func() bool { return !hasImage(t, engine, snapshot) })
	})
}
