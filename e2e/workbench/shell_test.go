package workbench

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/creack/pty"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// person sits at a pseudo-terminal on which `cynode sandbox shell` runs.
type person struct {
	*testing.T
	cmd      *exec.Cmd
	keyboard *os.File
	screen   *rig.Process // only its log
}

func sitDown(t *testing.T, o *rig.Orchestrator, args ...string) person {
	p := person{T: t, cmd: exec.CommandContext(t.Context(), o.Program, append([]string{"sandbox", "shell"}, args...)...), screen: new(rig.Process)}
	p.cmd.Env = rig.Environ("CYNODE_STATE_DIR="+o.Dir, "TERM=vt100")
	p.keyboard = expect.Value(pty.StartWithSize(p.cmd, &pty.Winsize{Rows: 24, Cols: 80}))(t)
	t.Cleanup(func() {
		if _ = p.keyboard.Close(); t.Failed() {
			t.Logf("the screen: %q", p.screen.Log())
		}
	})
	go func() { _, _ = io.Copy(p.screen, p.keyboard) }()
	return p
}

func (p person) types(keys string) { expect.Value(p.keyboard.WriteString(keys))(p) }

func (p person) sees(text string) {
	p.Helper()
	rig.Await(p, text, func() bool { return strings.Contains(p.screen.Log(), text) })
}

func (p person) exitCode() int {
	p.Helper()
	var exited atomic.Bool
	go func() {
		_ = p.cmd.Wait()
		exited.Store(true)
	}()
	rig.Await(p, "the shell's exit", exited.Load)
	return p.cmd.ProcessState.ExitCode()
}

func TestShell(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
		o.StartNode(t, rig.NodeOptions{Engine: engine, DialOut: engine.Name == "podman"})
		box := rig.Create(t, o.Agent(t, "owner").Service(), specs.CreateRequest{Image: engine.NonRoot(t), Env: map[string]string{"JOB": "seven"}})

		p := sitDown(t, o, box.SandboxID)
		p.sees("$ ")
		p.types("echo $TERM $JOB $(stty size) $(id -u) $PWD; tty\r")
		p.sees("vt100 seven 24 80 10001 /workspace\r\n/dev/pts/0")
		expect.NoError(t, pty.Setsize(p.keyboard, &pty.Winsize{Rows: 50, Cols: 132}))
		p.types("until [ \"$(stty size)\" != '24 80' ]; do sleep 0.05; done; stty size\r")
		p.sees("50 132")
		p.types("sh -c 'echo $((6*7))nd; exec sleep 600'\r")
		p.sees("42nd")
		p.types("\x03")
		p.sees("^C")
		p.types("echo status $?; seq 30000; exit 7\r")
		p.sees("status 130")
		expect.Equal(t, "the exit status", p.exitCode(), 7)
		p.sees("29999\r\n30000\r\n")

		p = sitDown(t, o, box.SandboxID, "echo $((6*7))nd; sleep 600")
		p.sees("42nd")
		expect.NoError(t, p.cmd.Process.Kill())
		expect.Equal(t, "a killed client", p.exitCode(), -1)
		rig.Await(t, "the hang-up", func() bool { return !rig.Succeeded(box.Try(t, "pidof sleep")) })

		expect.Contains(t, o.TryCLI(t, "", "sandbox", "shell", box.SandboxID).Stderr, "no terminal")
		records := o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Actor: "admin", Action: "sandbox.exec"})
		expect.Equal(t, "the first terminal's record", records[len(records)-1].Detail+" "+records[len(records)-1].Outcome, "(terminal) shell exited")

		p = sitDown(t, o, box.SandboxID, "echo $((6*7))nd; sleep 600")
		p.sees("42nd")
		o.CLI(t, "token", "revoke", "admin")
		p.sees("the token was revoked")
		expect.Equal(t, "after a revocation", p.exitCode(), 1)
	})
}
