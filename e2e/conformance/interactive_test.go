package conformance

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var interactiveCases = []testCase{
	{"what an image lacks is named", func(t *testing.T, x target) {
		id := x.shared.SandboxID
		_, err := x.api.Exec(t.Context(), specs.ExecRequest{SandboxID: id, Command: "true", Shell: "bash"})
		expect.Refused(t, err, specs.CodeInvalidArgument, "no bash")
		_, err = x.api.Exec(t.Context(), specs.ExecRequest{SandboxID: id, Argv: []string{"true"}, Shell: "sh"})
		expect.Refused(t, err, specs.CodeInvalidArgument, "argv")
		_, err = operations.RunCode.Call(t.Context(), x.call, specs.CodeRequest{SandboxID: id, Code: "1"})
		expect.Refused(t, err, specs.CodeInvalidArgument, "no python3")
	}},
	{"write_stdin feeds a command, and says when it cannot", func(t *testing.T, x target) {
		send := func(req specs.InputRequest) (specs.InputResult, error) {
			req.SandboxID = x.shared.SandboxID
			return operations.SendInput.Call(t.Context(), x.call, req)
		}
		sort := x.shared.Exec(t, specs.ExecRequest{Command: "sort; exit 4", StdinOpen: true, WaitSeconds: new(0.0)}).ExecID
		first := expect.Value(send(specs.InputRequest{ExecID: sort, Text: "b\n", WaitSeconds: new(0.0)}))(t)
		expect.Equal(t, "the first write", fmt.Sprint(first.Status, first.StdinResult), "running{2 false}")
		last := expect.Value(send(specs.InputRequest{ExecID: sort, Text: "a\n", Close: true, WaitSeconds: new(600.0)}))(t)
		expect.Equal(t, "the answer", last.Stdout, "a\nb\n")
		expect.Value(x.api.Wait(t.Context(), specs.WaitRequest{SandboxID: x.shared.SandboxID, ExecID: sort}))(t)
		late := expect.Value(send(specs.InputRequest{ExecID: sort, Text: "c\n", Cursor: "2.0"}))(t)
		expect.Equal(t, "a late write", fmt.Sprint(late.Stdout, *late.ExitCode, late.StdinResult), "b\n4 {0 true}")

		deaf := x.shared.Background(t, "sleep 600")
		expect.Refused(t, expect.ErrOf(send(specs.InputRequest{ExecID: deaf, Text: "a"})), specs.CodeInvalidArgument, "stdin_open")
		expect.Value(x.api.Kill(t.Context(), specs.KillRequest{SandboxID: x.shared.SandboxID, ExecID: deaf}))(t)
	}},
	{"bash, a terminal and an interpreter", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{Image: x.engine.Starter(t), Env: map[string]string{"JOB": "j"}})
		bashism := specs.ExecRequest{Command: "source /dev/null && [[ -d / ]]", Shell: "bash", Env: map[string]string{"PATH": "/nowhere"}}
		expect.Equal(t, "under bash", rig.Succeeded(box.Exec(t, bashism)), true)
		driveAREPL(t, x, box)
		keepState(t, x, box)
	}},
	{"metadata", func(t *testing.T, x target) {
		pairs := map[string]string{"team": `a "b" <c>`, "run": t.Name()}
		box := x.create(t, specs.CreateRequest{Metadata: specs.NewMetadata(pairs)})
		status := expect.Value(x.api.Status(t.Context(), box.Ref()))(t)
		renewed := expect.Value(x.api.Renew(t.Context(), specs.RenewRequest{SandboxID: box.SandboxID}))(t)
		for _, described := range []specs.Sandbox{box.Sandbox, status, renewed} {
			expect.Equal(t, "metadata", described.Metadata, specs.NewMetadata(pairs))
		}
		list := func(filter map[string]string) []specs.Sandbox {
			return expect.Value(x.api.List(t.Context(), specs.ListRequest{Metadata: specs.NewMetadata(filter)}))(t).Sandboxes
		}
		found := list(map[string]string{"team": pairs["team"]})
		expect.Equal(t, "found", fmt.Sprint(len(found), found[0].SandboxID, found[0].Metadata), fmt.Sprint(1, box.SandboxID, box.Metadata))
		expect.Equal(t, "found with another value", len(list(map[string]string{"team": pairs["team"], "run": "other"})), 0)
		expect.Contains(t, x.orchestrator.CLI(t, "sandbox", "ls", "--metadata", "run="+t.Name()), box.SandboxID)

		tooLarge := specs.NewMetadata(map[string]string{"a": strings.Repeat("x", operations.MaxMetadataBytes)})
		expect.Refused(t, expect.ErrOf(x.api.Create(t.Context(), specs.CreateRequest{Metadata: tooLarge})), specs.CodeInvalidArgument, "metadata")
	}},
}

func driveAREPL(t *testing.T, x target, box rig.Box) {
	repl := box.Exec(t, specs.ExecRequest{Command: "python3 -q", TTY: true})
	expect.Equal(t, "the first prompt", fmt.Sprint(repl.Status, " ", repl.Stdout), "running >>> ")
	say := func(text string) specs.InputResult {
		req := specs.InputRequest{SandboxID: box.SandboxID, ExecID: repl.ExecID, Text: text, WaitSeconds: new(600.0)}
		return expect.Value(operations.SendInput.Call(t.Context(), x.call, req))(t)
	}
	expect.Equal(t, "an answer", say("6 * 7\n").Stdout, "6 * 7\r\n42\r\n>>> ")
	say("import getpass; len(getpass.getpass())\n")
	expect.Equal(t, "a password, which is not echoed", say("hunter2\n").Stdout, "\r\n7\r\n>>> ")
	say("\x04")
	ended := expect.Value(x.api.Wait(t.Context(), specs.WaitRequest{SandboxID: box.SandboxID, ExecID: repl.ExecID}))(t)
	expect.Equal(t, "Ctrl-D ends it", rig.Succeeded(ended), true)
	for _, record := range x.orchestrator.Audit(t, adminapi.AuditQuery{SandboxID: box.SandboxID}) {
		expect.Equal(t, "the password is in "+record.Detail, strings.Contains(record.Detail, "hunter2"), false)
	}
}

func keepState(t *testing.T, x target, box rig.Box) {
	try := func(ctx context.Context, req specs.CodeRequest) (specs.CodeResult, error) {
		req.SandboxID = box.SandboxID
		return operations.RunCode.Call(ctx, x.call, req)
	}
	run := func(req specs.CodeRequest) specs.CodeResult { return expect.Value(try(t.Context(), req))(t) }

	first := run(specs.CodeRequest{Code: "import os, time\nx = 20\nprint(os.getcwd())\nos.environ['JOB']"})
	expect.Equal(t, "the first call", fmt.Sprint(first.Status, " ", first.Stdout, first.Value), "exited "+box.Workdir+"\n'j'")
	failed := run(specs.CodeRequest{Code: "x += 1\n1 / 0"})
	expect.Equal(t, "an exception", fmt.Sprint(failed.Exception.Name, " ", *failed.ExitCode), "ZeroDivisionError 1")
	slow := run(specs.CodeRequest{Code: "time.sleep(600)", TimeoutSeconds: 0.1})
	expect.Equal(t, "a timeout", fmt.Sprint(slow.Status, " ", slow.StateLost), "timed_out false")

	ctx, cancel := context.WithCancel(t.Context())
	go func() { _, _ = try(ctx, specs.CodeRequest{Code: "open('begun', 'w').close(); time.sleep(600)"}) }()
	box.Sh(t, "until [ -e begun ]; do sleep 0.02; done")
	cancel()
	expect.Equal(t, "after a timeout and a cancelled call", run(specs.CodeRequest{Code: "x * 2"}).Value, "42")

	long := run(specs.CodeRequest{Code: "while not os.path.exists('go'): time.sleep(0.02)\nx", WaitSeconds: new(0.0)})
	expect.Equal(t, "status", long.Status, specs.StatusRunning)
	box.Sh(t, "touch go")
	logs := expect.Value(x.api.StreamLogs(t.Context(), specs.LogsRequest{SandboxID: box.SandboxID, ExecID: long.ExecID}))(t)
	expect.Equal(t, "the value, by stream_logs", logs.Value, "21")
}
