package mainjob

import (
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// TestPlainInstall uses the programs as `go install ./cmd/...` makes them.
func TestPlainInstall(t *testing.T) {
	engine := testenv.Podman(t)
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true, Set: []string{"heartbeat_seconds: 5"}})
	node := o.StartNode(t, rig.NodeOptions{Engine: engine})

	t.Run("every kind of image", func(t *testing.T) {
		for _, image := range []string{engine.Busybox(t), engine.Glibc(t), engine.NonRoot(t), engine.Shellless(t)} {
			expect.Equal(t, image, o.TryCLI(t, "in\xff", "run", "--image", image, "--", "cat"), rig.Ran{Stdout: "in\xff"})
		}
	})
	t.Run("the command line", func(t *testing.T) {
		id := o.CLI(t, "sandbox", "create", "--task", "cli")
		expect.Equal(t, "exec", o.TryCLI(t, "", "sandbox", "exec", id, "-e", "B=2", "--", "printf '\033[2J'$B; echo no >&2; exit 9"), rig.Ran{Stdout: "\033[2J2", Stderr: "no\n", Code: 9})
		large := strings.Repeat("line\n", 2<<20)
		expect.Equal(t, "large input", o.TryCLI(t, large, "sandbox", "exec", id, "--", "cat"), rig.Ran{Stdout: large})
		expect.Equal(t, "unread input", o.TryCLI(t, large, "sandbox", "exec", id, "--", "head", "-1"), rig.Ran{Stdout: "line\n"})
		expect.Equal(t, "empty input", o.TryCLI(t, "", "sandbox", "exec", id, "--", "wc", "-c"), rig.Ran{Stdout: "0\n"})
		endless := exec.CommandContext(t.Context(), o.Program, "--state-dir", o.Dir, "sandbox", "exec", id, "--", "head", "-1")
		expect.Value(io.WriteString(expect.Value(endless.StdinPipe())(t), "first\n"))(t)
		expect.Equal(t, "input that stays open", string(expect.Value(endless.Output())(t)), "first\n")
		expect.Equal(t, "a timeout", o.TryCLI(t, "", "sandbox", "exec", id, "--timeout", "0.1", "--", "sleep", "9").Code, 124)
		expect.Contains(t, o.CLI(t, "sandbox", "ls"), id, "running", "cli")
		expect.Contains(t, o.CLI(t, "nodes"), node.ID, "online", "1/32")
		expect.Contains(t, o.CLI(t, "sandbox", "rm", id), "destroyed")
		shown := o.CLI(t, "sandbox", "logs", "-f", id) + o.CLI(t, "audit", "--task", "cli")
		expect.Contains(t, shown, `\x1b[2J2`, "sandbox.exec")
		expect.Equal(t, "a raw control character", strings.Contains(shown, "\033"), false)
	})
	t.Run("a gigabyte in flat memory", func(t *testing.T) {
		const size, allowedMB = 1 << 30, 32
		ctx, agent := t.Context(), o.Agent(t, "bulk")
		service := agent.Service()
		box := rig.Create(t, service, specs.CreateRequest{MemoryMB: 128})
		box.Sh(t, "true")
		measure := func(what string, work func()) {
			orchestratorBefore, nodeBefore := o.ResetPeakMB(t), node.ResetPeakMB(t)
			work()
			orchestratorRise, nodeRise := o.PeakMB(t)-orchestratorBefore, node.PeakMB(t)-nodeBefore
			t.Logf("%s: orchestrator +%.1f MB, node +%.1f MB", what, orchestratorRise, nodeRise)
			if max(orchestratorRise, nodeRise) >= allowedMB {
				t.Errorf("%s took over %d MB", what, allowedMB)
			}
		}
		flood := specs.ExecRequest{SandboxID: box.SandboxID, Command: "dd if=/dev/zero bs=1M count=1024 2>/dev/null"}
		measure("output over MCP", func() {
			expect.Equal(t, "truncated", expect.Value(rig.ConnectMCP(t, agent, "/mcp", rig.NewestProtocol, nil).Exec(ctx, flood))(t).StdoutTruncated, true)
		})
		measure("live output over REST", func() {
			var got int64
			expect.NoError(t, service.ExecStream(ctx, flood, func(event specs.ExecEvent) error {
				got += int64(len(event.Data)) + event.DroppedBytes
				return nil
			}))
			expect.Equal(t, "bytes", got, size)
		})
		sent, received := crc32.NewIEEE(), crc32.NewIEEE()
		measure("a file in", func() {
			content := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent)
			expect.Equal(t, "bytes", expect.Value(service.Upload(ctx, specs.UploadRequest{SandboxID: box.SandboxID, Path: "big"}, content))(t).SizeBytes, size)
		})
		measure("a file out", func() {
			content := expect.Value(service.Download(ctx, specs.PathRequest{SandboxID: box.SandboxID, Path: "big"}))(t)
			defer content.Close()
			expect.Value(io.Copy(received, content))(t)
		})
		expect.Equal(t, "checksum", received.Sum32(), sent.Sum32())
		var guestKB int
		expect.Value(fmt.Sscan(box.Sh(t, "grep VmHWM /proc/1/status | tr -dc 0-9"), &guestKB))(t)
		if t.Logf("the guest's peak: %d MB", guestKB>>10); guestKB>>10 >= allowedMB {
			t.Errorf("the guest took over %d MB", allowedMB)
		}
	})
}
