package workbench

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestMetricsLogsAndDoctor(t *testing.T) {
	t.Parallel()
	addresses, logging := []string{rig.FreeAddress(t), rig.FreeAddress(t)}, []string{"logging.level: debug", "logging.format: json"}
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Set: append(logging, "metrics.listen: "+addresses[0], "tls.on_loopback: true")})
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: append(logging, "metrics.listen: "+addresses[1])})
	service := o.Agent(t, "agent").Service()
	box := rig.Create(t, service, specs.CreateRequest{})
	expect.Refused(t, expect.ErrOf(service.GetFile(callctx.RequestID.With(t.Context(), "traced-1"), specs.GetFileRequest{SandboxID: box.SandboxID, Path: "absent"})), specs.CodeFileNotFound)
	for i, daemon := range []*rig.Process{o.Process, node.Process} {
		daemon.AwaitLog(t, `"action":"sandbox.get_file","request_id":"traced-1"`)
		var scraped string
		daemon.Await(t, "a sandbox in the metrics", func() bool {
			response := expect.Value(http.Get("http://" + addresses[i] + "/metrics"))(t)
			defer response.Body.Close()
			scraped = string(expect.Value(io.ReadAll(response.Body))(t))
			return strings.Contains(scraped, "_sandboxes 1\n")
		})
		expect.Contains(t, scraped, `cynode_calls_total{outcome="file_not_found",tool="sandbox.get_file"} 1`, `cynode_call_duration_seconds_count{tool="sandbox.create"} 1`, "_capacity 32\n")
	}

	doctor := func(env ...string) (string, int) {
		cmd := exec.CommandContext(t.Context(), o.Program, "doctor", "--config", node.Configure(t))
		cmd.Env = rig.Environ(env...)
		output, _ := cmd.CombinedOutput()
		return strings.Join(strings.Fields(string(output)), " "), cmd.ProcessState.ExitCode()
	}
	report, code := doctor(node.Engine.Env...)
	expect.Contains(t, report, "ok engine docker", "ok limits", "ok orchestrator", "ok clock")
	expect.Equal(t, "a healthy machine's exit code", code, 0)
	node.Configure(t, "orchestrator.tls.ca_bundle_path:")
	report, code = doctor("DOCKER_HOST=unix://" + filepath.Join(t.TempDir(), "absent.sock"))
	expect.Contains(t, report, "fault engine", "Fix: Start Docker", "fault orchestrator", "Fix: Join by a token")
	expect.Equal(t, "a faulty machine's exit code", code, 1)
}

// TestBackupAndRestore moves a running fleet from SQLite to PostgreSQL and back.
func TestBackupAndRestore(t *testing.T) {
	t.Parallel()
	listen := rig.FreeAddress(t)
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Listen: listen, Set: []string{"tls.on_loopback: true"}})
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), DialOut: true})
	box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{})
	box.Sh(t, `printf 'kept\0\377' | tee file`)
	o.Push(t, adminapi.Target{}, "policy: {sandbox: {max_concurrency: 7}}")

	previous, previousURL := o, ""
	for _, url := range []string{testenv.Postgres(t), ""} {
		file, dir := filepath.Join(t.TempDir(), "backup"), t.TempDir()
		previous.CLI(t, "backup", file, "--database-url", previousURL)
		expect.Equal(t, "the backup's mode", expect.Value(os.Stat(file))(t).Mode(), 0o600)
		expect.Contains(t, previous.TryCLI(t, "", "backup", file).Stderr, "exists")
		renew := specs.RenewRequest{SandboxID: box.SandboxID}
		for range 10 {
			expect.Value(box.API.Renew(t.Context(), renew))(t)
		}
		previous.Push(t, adminapi.Target{}, "policy: {sandbox: {max_concurrency: 9}}")
		node.AwaitReport(t, "a push after the backup", func(n adminapi.Node) bool { return n.Capacity == 9 })
		previous.Stop(t)

		expect.Contains(t, previous.TryCLI(t, "", "restore", file, "--database-url", previousURL).Stderr, "not empty")
		for _, junk := range []string{"", "no database", string(expect.Value(os.ReadFile(file))(t)[:9000])} {
			expect.Contains(t, o.TryCLI(t, "", "restore", rig.WriteFile(t, file+".junk", junk), "--state-dir", dir).Stderr, "is no backup")
		}
		o.CLI(t, "restore", file, "--state-dir", dir, "--database-url", url)
		previous, previousURL = rig.StartOrchestrator(t, rig.OrchestratorOptions{Listen: listen, Dir: dir, DatabaseURL: url, Set: []string{"tls.on_loopback: true"}}), url
		node.AwaitReport(t, "the restored settings", func(n adminapi.Node) bool { return n.Capacity == 7 && n.Config.Status == specs.AckApplied })
		expect.Equal(t, "the sandbox, by its old token", box.Sh(t, "head -c 4 file"), "kept")
		expect.Value(box.API.Renew(t.Context(), renew))(t)
		expect.Equal(t, "its create's record", len(o.Audit(t, adminapi.AuditQuery{Action: "sandbox.create"})), 1)
	}
}
