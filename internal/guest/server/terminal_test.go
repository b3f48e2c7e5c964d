package server

import (
	"strconv"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// A terminal's input and output share a descriptor, so its end races with the pump.
func TestATerminalEndsAmidItsOutput(t *testing.T) {
	all := reapedCommands(t)
	for round := range 200 {
		req := &wire.Request{ExecID: strconv.Itoa(round), Argv: []string{"sh", "-c", "yes & seq 300; exit 7"}, Path: "/", MaxCommands: 1}
		cmd, _, err := all.start(req, func(files *stdio) error { return files.openTerminal(specs.TerminalSize{}) })
		if err != nil {
			t.Fatal(err)
		}
		all.mu.Lock()
		cmd.pacer = nil // nobody follows it
		all.mu.Unlock()
		select {
		case <-cmd.ended:
		case <-time.After(time.Minute):
			t.Fatalf("terminal %d never ended", round)
		}
		if cmd.exitCode != 7 {
			t.Fatalf("terminal %d exited with %d, want 7", round, cmd.exitCode)
		}
	}
}
