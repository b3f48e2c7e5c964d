//go:build field

// Package interpreter tries run_code and terminals with the real programs of the Debian image.
package interpreter

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// bench is a fleet of one node whose default image is Debian.
type bench struct {
	orchestrator *rig.Orchestrator
	node         *rig.Node
	client       *rest.Client
}

func newBench(t *testing.T, engine testenv.Engine, settings ...string) bench {
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	settings = append(settings, "sandbox.default_image: "+engine.Debian(t))
	return bench{o, o.StartNode(t, rig.NodeOptions{Engine: engine, Set: settings}), o.Agent(t, "agent")}
}

// desk is one sandbox.
type desk struct {
	rig.Box
	bench
	t *testing.T
}

func (b bench) open(t *testing.T, req specs.CreateRequest) desk {
	return desk{rig.Create(t, b.client.Service(), req), b, t}
}

func (d desk) run(req specs.CodeRequest) specs.CodeResult {
	d.t.Helper()
	req.SandboxID = d.SandboxID
	return expect.Value(operations.RunCode.Call(d.t.Context(), d.client.Call, req))(d.t)
}

// value runs code that must succeed.
func (d desk) value(language, code string) string {
	d.t.Helper()
	ran := d.run(specs.CodeRequest{Language: language, Code: code})
	if !rig.Succeeded(ran.ExecResult) {
		d.t.Fatalf("%s: %s\n%s%s%+v", code, ran.Status, ran.Stdout, ran.Stderr, ran.Exception)
	}
	return ran.Value + ran.Stdout
}

func TestInterpreters(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		b := newBench(t, engine)
		for name, test := range map[string]func(*testing.T, bench){
			"pictures":                    pictures,
			"live output":                 liveOutput,
			"memory":                      outgrowingMemory,
			"disk":                        outgrowingDisk,
			"code that does not stop":     codeThatDoesNotStop,
			"packages installed later":    packagesInstalledLater,
			"an idle interpreter expires": idleInterpreter,
			"a debugger and two REPLs":    debuggerAndREPLs,
			"the command line":            commandLine,
		} {
			t.Run(name, func(t *testing.T) { test(t, b) })
		}
		t.Run("a node's restart", func(t *testing.T) { nodeRestart(t, b) })
	})
}

func TestAnInterpreterUnderGVisor(t *testing.T) {
	t.Parallel()
	d := newBench(t, testenv.Podman(t), "sandbox.oci_runtime: runsc").open(t, specs.CreateRequest{})
	d.value("python", "x = 42")
	expect.Equal(t, "status", d.run(specs.CodeRequest{Code: "!sleep 600", TimeoutSeconds: 1}).Status, specs.StatusTimedOut)
	expect.Equal(t, "state", d.value("python", "x"), "42")
}

func outgrowingMemory(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{MemoryMB: 128})
	d.value("python", "x = 1")
	child := d.run(specs.CodeRequest{Code: "!head -c 400000000 /dev/zero | tail -c 400000000 >/dev/null\nx"})
	expect.Equal(t, "when a child is killed", fmt.Sprint(child.Value, child.OOMKills > 0, child.StateLost), "1true false")
	own := d.run(specs.CodeRequest{Code: "y = b'x' * 400_000_000"})
	expect.Equal(t, "when the interpreter is", fmt.Sprint(own.Status, " ", own.StateLost), "oom_killed true")
	expect.Contains(t, own.Exception.Message, "state is gone")
	expect.Equal(t, "the next call", d.value("python", "'x' in dir()"), "False")
}

func outgrowingDisk(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{DiskMB: 20})
	filled := d.run(specs.CodeRequest{Code: "with open('big', 'wb') as f:\n  while True: f.write(bytes(1 << 16))"})
	expect.Equal(t, "status", fmt.Sprint(filled.Status, " ", filled.StateLost), "disk_full true")
	expect.Equal(t, "it can clean up", d.value("python", "import os; os.remove('big'); 1"), "1")
}

func codeThatDoesNotStop(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{})
	d.value("python", "import signal, time")
	const deaf = "signal.signal(signal.SIGINT, signal.SIG_IGN)\n!setsid sleep 600 &\ntime.sleep(600)"
	ran := d.run(specs.CodeRequest{Code: deaf, TimeoutSeconds: 2})
	expect.Equal(t, "result", fmt.Sprint(ran.Status, " ", ran.StateLost), "timed_out true")
	expect.Contains(t, ran.Exception.Message, "did not stop", "state is gone")
	expect.Equal(t, "processes left", d.Try(t, "pgrep 'python|sleep'").Stdout, "")
}

func packagesInstalledLater(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{AllowRoot: true})
	d.Sh(t, `rm -r ~/.local/lib; mkdir /tmp/package; cd /tmp/package
		echo '{"name": "later", "version": "1.0.0", "main": "own.js"}' >package.json; echo 'exports.x = 5' >own.js`)
	for _, c := range []struct{ language, load, install string }{
		{"python", "import later; later.x", `!site=$(python3 -m site --user-site); mkdir -p $site; echo 'x = 5' >$site/later.py`},
		{"node", "require('later').x", "!npm install --offline --install-links /tmp/package"},
	} {
		expect.Contains(t, d.run(specs.CodeRequest{Language: c.language, Code: c.load}).Exception.Message, "later")
		d.value(c.language, c.install)
		expect.Equal(t, c.language, d.value(c.language, c.load), "5")
	}
	expect.Equal(t, "users", d.value("bash", "id -un; sudo id -un"), "user\nroot\n")
	stopped := d.run(specs.CodeRequest{Language: "bash", Code: "x=kept; sudo sleep 600", TimeoutSeconds: 1})
	expect.Equal(t, "a timeout under sudo", stopped.Status, specs.StatusTimedOut)
	expect.Equal(t, "what is left", d.value("bash", "pgrep -r S sleep; echo $x"), "kept\n")
}

func idleInterpreter(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{TTLSeconds: 2})
	d.run(specs.CodeRequest{Language: "bash", Code: "sleep 4; echo outlasted", WaitSeconds: new(0.0)})
	rig.Await(t, "the expiry", func() bool {
		return expect.Value(d.API.Status(t.Context(), d.Ref()))(t).State == specs.StateExpired
	})
	logs := expect.Value(d.API.StreamLogs(t.Context(), specs.LogsRequest{SandboxID: d.SandboxID}))(t)
	expect.Equal(t, "the stored log", logs.Stdout, "outlasted\n")
}

func nodeRestart(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{})
	d.value("python", "import os, time; runs = 0")
	results := make(chan specs.CodeResult, 1)
	go func() {
		const code = "runs += 1; open('begun', 'w').close()\nwhile not os.path.exists('back'): time.sleep(0.05)\nruns"
		ran, err := operations.RunCode.Call(t.Context(), d.client.Call, specs.CodeRequest{SandboxID: d.SandboxID, Code: code})
		expect.Equal(t, "the call's failure", fmt.Sprint(err), "<nil>")
		results <- ran
	}()
	d.Sh(t, "until [ -e begun ]; do sleep 0.05; done")
	b.node.Kill(t)
	b.node.Restart(t)
	d.Sh(t, "touch back")
	expect.Equal(t, "the code that was under way", (<-results).Value, "1")
	expect.Equal(t, "the state", d.value("python", "runs"), "1")
}
