package operations

import (
	"cmp"
	"context"
	"math"
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// Terminal is Exec on a pseudo-terminal.
var Terminal = declareStream[specs.Interactive, specs.TerminalRequest, specs.ExecEvent](checkTerminal, Operation{
	Name:      "sandbox.exec/terminal",
	Group:     groupCommands,
	Method:    http.MethodGet,
	Path:      sandboxPath + "/terminal",
	Scope:     ScopeExec,
	Effect:    Acts,
	ReplyType: NDJSON,
	Description: "A WebSocket to a program on a pseudo-terminal. " +
		"Binary messages carry JSON lines: data, rows and cols in, events out.",
})

func checkTerminal(r specs.TerminalRequest) error {
	return cmp.Or(checkUser(r.User),
		checkText("command", r.Command, MaxPathBytes),
		CheckName("term", r.Term),
		CheckTerminalSize(r.TerminalSize),
	)
}

// CheckTerminalSize refuses a size that Linux cannot hold.
func CheckTerminalSize(size specs.TerminalSize) error {
	return cmp.Or(atMost("rows", size.Rows, math.MaxUint16), atMost("cols", size.Cols, math.MaxUint16))
}

// ForwardInput sends a terminal's input on until it closes, a send fails or ctx ends.
func ForwardInput(ctx context.Context, input <-chan specs.TerminalInput, send func(message any) error) {
	for {
		select {
		case typed, open := <-input:
			if !open || send(typed) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}
