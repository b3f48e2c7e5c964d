package cli

import (
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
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
		note("warning: this orchestrator is too old to make a login line. Use `cynode login --url URL` with this token.")
	case issued.Login == "":
	case isTerminal(os.Stdout) && isTerminal(os.Stderr):
		note("\nTo use it on another machine, paste this there:\n\n  %s\n", issued.Login)
		if issued.LoginNote != "" {
			note("%s", issued.LoginNote)
		}
	case !isTerminal(os.Stderr) && !isSameFile(os.Stdout, os.Stderr): // as over ssh, but not under 2>&1
		note("With --login, `cynode token create` prints a `cynode login` line for another machine.")
	}
}

func isSameFile(a, b *os.File) bool {
	first, errA := a.Stat()
	second, errB := b.Stat()
	return errA == nil && errB == nil && os.SameFile(first, second)
}
