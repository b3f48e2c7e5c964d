//go:build field

package interpreter

import (
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// converse starts a command on a terminal. The turns are pairs of what to type, starting with nothing, and of what
// the one call must then return.
func (d desk) converse(command string, turns ...string) {
	d.t.Helper()
	started := d.Exec(d.t, specs.ExecRequest{Command: command, TTY: true})
	for i, shown := 0, started.Stdout; i < len(turns); i += 2 {
		if i > 0 {
			req := specs.InputRequest{SandboxID: d.SandboxID, ExecID: started.ExecID, Text: turns[i], WaitSeconds: new(60.0)}
			shown = expect.Value(operations.SendInput.Call(d.t.Context(), d.client.Call, req))(d.t).Stdout
		}
		if !strings.Contains(shown, turns[i+1]) || strings.Contains(shown, "\x1b") {
			d.t.Fatalf("%s: after %q came %q, and not plain text with %q", command, turns[i], shown, turns[i+1])
		}
	}
}

func debuggerAndREPLs(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{})
	d.Sh(t, `echo 'int twice(int n) { return 2 * n; } int main(void) { return twice(21); }' >a.c && gcc -g a.c`)
	d.converse("gdb -q ./a.out",
		"", "(gdb) ",
		"break twice\n", "Breakpoint 1 at",
		"run\n", "twice (n=21)",
		"print n * 2\n", "$1 = 42\r\n(gdb) ",
		"quit\n", "(y or n) ",
	)
	d.converse("python3",
		"", ">>> ",
		"def f(n):\n    return n + 1\n\nf(41)\n", "42\r\n>>> ",
		"import time; time.sleep(1); print('woke' * 2)\n", "wokewoke",
		"print('go' * 2); time.sleep(600)\n", "gogo",
		"\x03", "KeyboardInterrupt",
		"breakpoint()\n", "(Pdb) ",
	)
	d.converse("node", "", "> ", "6 * 7\n", "42\r\n> ")
	d.converse("bash", "", "$ ", "git init -q . && git -c user.name=a -c user.email=a commit -qm first --allow-empty\n", "$ ",
		"git log --format='%s done'\n", "first done")
}
