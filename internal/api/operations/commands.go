package operations

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

// Exec may be resent because the orchestrator names each command, and a guest runs a name once.
var Exec = declare(specs.Commands.Exec, checkExec, Operation{
	Name:         "sandbox.exec",
	Group:        groupCommands,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/execs",
	Scope:        ScopeExec,
	Effect:       Acts,
	SafeToResend: true,
	OpenWorld:    true,
	Description: "Run a command in a sandbox and get its output and exit code. " +
		"Each call is a new shell: cd and export do not carry over. " +
		"If status is running, call stream_logs for the rest.",
})

func checkExec(r specs.ExecRequest) error {
	hasText, hasBytes := r.Stdin != "", len(r.StdinBase64) > 0
	switch {
	case (r.Command == "") == (len(r.Argv) == 0):
		return invalid("give either command or argv")
	case hasText && hasBytes, r.StdinOpen && (hasText || hasBytes):
		return invalid("give only one of stdin, stdin_base64 and stdin_open")
	case r.TTY && (hasText || hasBytes):
		return invalid("a command with tty gets its input from write_stdin; leave out stdin")
	case r.Shell != "" && r.Command == "":
		return invalid("argv runs with no shell; give command, or leave out shell")
	}
	return cmp.Or(
		checkText("command", r.Command, MaxCommandBytes),
		checkText("argv", strings.Join(r.Argv, " "), 2*MaxCommandBytes),
		atMost("the size of stdin", len(r.Stdin)+len(r.StdinBase64), MaxStdinBytes),
		checkPath("cwd", r.Cwd),
		checkEnv(r.Env),
		checkUser(r.User),
		checkWaiting(r.WaitSeconds, r.MaxOutputBytes),
	)
}

// Run is a create, a put_file, an exec and a destroy in one call.
var Run = declare(specs.Commands.Run, checkRun, Operation{
	Name:      "sandbox.run",
	Group:     groupCommands,
	Method:    http.MethodPost,
	Path:      "/v1/run",
	Scope:     ScopeLifecycle,
	Effect:    Adds,
	OpenWorld: true,
	Description: "Run a short program in a new sandbox, get its output, and remove the sandbox. " +
		"The image must have the language's interpreter.",
})

func checkRun(r specs.RunRequest) error {
	return cmp.Or(
		CheckName("task_id", r.TaskID),
		checkText("image", r.Image, maxReferenceBytes),
		atMost("the size of code", len(r.Code), MaxPutBytes),
	)
}

// StreamLogs reads output by pages.
var StreamLogs = declare(specs.Commands.StreamLogs, checkLogs, Operation{
	Name:   "sandbox.stream_logs",
	Group:  groupCommands,
	Method: http.MethodGet,
	Path:   sandboxPath + "/logs",
	Scope:  ScopeExec,
	Effect: Reads,
	Description: "Read a command's output, starting at a cursor. " +
		"Returns as soon as there is new output or the command ends.",
})

func checkLogs(r specs.LogsRequest) error {
	return cmp.Or(
		CheckName("exec_id", r.ExecID),
		CheckName("cursor", r.Cursor),
		checkWaiting(r.WaitSeconds, r.MaxOutputBytes),
	)
}

// Kill is not resent, because a second signal may act again.
var Kill = declare(specs.Commands.Kill, checkKill, Operation{
	Name:        "sandbox.kill",
	Group:       groupCommands,
	Method:      http.MethodPost,
	Path:        sandboxPath + "/execs/:exec_id/kill",
	Scope:       ScopeExec,
	Effect:      Replaces,
	Description: "Stop a command and every process that it started.",
})

func checkKill(r specs.KillRequest) error {
	return cmp.Or(CheckName("exec_id", r.ExecID), errorOf(ParseSignal(r.Signal)))
}

// Wait gives the result of a command that is already running.
var Wait = declare(specs.Commands.Wait, checkWait, Operation{
	Name:        "sandbox.stream_logs/wait",
	Group:       groupCommands,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/execs/:exec_id",
	Scope:       ScopeExec,
	Effect:      Reads,
	Description: "Wait for a command's end and get its result.",
})

func checkWait(r specs.WaitRequest) error {
	return cmp.Or(CheckName("exec_id", r.ExecID), checkWaiting(r.WaitSeconds, r.MaxOutputBytes))
}

// WriteStdin feeds a running command.
var WriteStdin = declare(specs.Commands.WriteStdin, checkStdin, Operation{
	Name:   "sandbox.exec/stdin",
	Group:  groupCommands,
	Method: http.MethodPost,
	Path:   sandboxPath + "/execs/:exec_id/stdin",
	Scope:  ScopeExec,
	Effect: Acts,
	Description: "Write to the standard input of a command that was started with stdin_open or tty. " +
		"It waits up to 20 seconds for the command to read.",
})

func checkStdin(r specs.StdinRequest) error {
	return cmp.Or(CheckName("exec_id", r.ExecID), atMost("the size of data", len(r.Data), MaxStdinBytes))
}

// ExecStream is Exec with live output.
var ExecStream = declareStream[specs.Streams, specs.ExecRequest, specs.ExecEvent](checkExecStream, Operation{
	Name:      "sandbox.exec/stream",
	Group:     groupCommands,
	Method:    http.MethodPost,
	Path:      sandboxPath + "/stream",
	Scope:     ScopeExec,
	Effect:    Acts,
	ReplyType: NDJSON,
	Description: "Run a command and get its exact output as it comes, one event a line. " +
		"Hanging up kills the command.",
})

func checkExecStream(r specs.ExecRequest) error {
	err := checkExec(r)
	if err == nil && (r.WaitSeconds != nil || r.MaxOutputBytes != 0) {
		return invalid("a stream gives all output up to the command's end; leave out wait_seconds and max_output_bytes")
	}
	return err
}

func checkWaiting(waitSeconds *float64, maxOutputBytes int) error {
	if waitSeconds != nil && *waitSeconds > MaxWait.Seconds() {
		return invalid("wait_seconds is %g; the limit is %g", *waitSeconds, MaxWait.Seconds())
	}
	return atMost("max_output_bytes", maxOutputBytes, MaxOutputBytes)
}
