package cli

import (
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

// printIssued prints a new token. Scripts capture standard output, so that holds one line alone. The login line has
// the secret in it, so it goes to standard error only where a person reads both, and never into a script's log.
func printIssued(issued adminapi.IssuedToken, onlyLogin bool) {
	isTerminal := func(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }
	if onlyLogin && issued.Login != "" {
		fmt.Println(printable(issued.Login))
		if issued.LoginNote != "" {
			note("warning: %s", issued.LoginNote)
		}
		return
	}
	fmt.Println(issued.Secret)
	switch {
	case issued.Login == "" && onlyLogin:
		note("warning: this orchestrator is too old to make a login line. Give this token to " +
			"`cynode login --url URL`, with --pin from `cynode keys list` if it serves TLS.")
	case issued.Login == "":
	case isTerminal(os.Stdout) && isTerminal(os.Stderr):
		note("\nTo use it on another machine, paste this there:\n\n  %s\n", issued.Login)
		if issued.LoginNote != "" {
			note("%s", issued.LoginNote)
		}
	case !isSameFile(os.Stdout, os.Stderr): // under 2>&1, a script would capture the hint with the token
		note("To log another machine in, run `%s` there and paste this token. "+
			"With --login, `token create` prints one line that holds both.", withoutSecret(issued.Login))
	}
}

func isSameFile(a, b *os.File) bool {
	first, errA := a.Stat()
	second, errB := b.Stat()
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// withoutSecret returns a command that does the same as a login line, but asks for the token.
func withoutSecret(line string) string {
	login, err := token.ParseLogin(loginCode(line))
	if err != nil { // a later release's format
		return "cynode login --url URL"
	}
	command := "cynode login --url " + shellWord(login.URL)
	if login.Pin != "" {
		command += " --pin " + login.Pin
	}
	return command
}
