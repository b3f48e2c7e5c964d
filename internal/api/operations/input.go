package operations

import (
	"cmp"
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// SendInput is WriteStdin for models: it takes text, and returns the command's answer.
var SendInput = declare(specs.Inputs.SendInput, checkInput, Operation{
	Name:      "sandbox.write_stdin",
	Group:     groupCommands,
	Method:    http.MethodPost,
	Path:      sandboxPath + "/execs/:exec_id/input",
	Scope:     ScopeExec,
	Effect:    Acts,
	OpenWorld: true,
	Description: "Type into a command that exec started with tty or stdin_open, such as a prompt, a REPL or a debugger, " +
		"and get what it writes next.",
})

func checkInput(r specs.InputRequest) error {
	return cmp.Or(
		CheckName("exec_id", r.ExecID),
		CheckName("cursor", r.Cursor),
		errorOf(ParseCursor(r.Cursor)),
		atMost("the size of text", len(r.Text), MaxStdinBytes),
		checkWaiting(r.WaitSeconds, r.MaxOutputBytes),
	)
}

// AnswerWaitOf is WaitOf for a call that waits for a command's answer, and not for its end.
func AnswerWaitOf(seconds *float64) time.Duration {
	if seconds == nil {
		return DefaultAnswerWait
	}
	return WaitOf(seconds)
}
