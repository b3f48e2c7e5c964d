package operations

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

// RunCode may be resent, as Exec may.
var RunCode = declare(specs.Interpreters.RunCode, checkCode, Operation{
	Name:         "sandbox.run_code",
	Group:        groupInterpreters,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/code",
	Scope:        ScopeExec,
	Effect:       Acts,
	SafeToResend: true,
	OpenWorld:    true,
	Description: "Run Python, Node or bash in a sandbox as in a notebook: variables and imports stay between calls. " +
		"Gives the output, the last expression's value, and matplotlib and PIL pictures.",
})

func checkCode(r specs.CodeRequest) error {
	if strings.TrimSpace(r.Code) == "" && !r.Reset {
		return invalid("code is empty; that is only for a call with reset")
	}
	return cmp.Or(
		checkText("code", r.Code, MaxCodeBytes),
		CheckName("context", r.Context),
		checkWaiting(r.WaitSeconds, r.MaxOutputBytes),
	)
}
