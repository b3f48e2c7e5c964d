package server

import (
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// reapedCommands returns commands whose processes are reaped until the test ends.
func reapedCommands(t *testing.T) *commands {
	all, exits := newCommands(), make(chan os.Signal, 1)
	signal.Notify(exits, syscall.SIGCHLD)
	t.Cleanup(func() {
		signal.Stop(exits)
		close(exits)
	})
	go func() {
		for range exits {
			all.reap()
		}
	}()
	return all
}

// A command that ran alone is blamed for any OOM kill, so one that is over must not count as running beside it.
func TestACommandRunsAloneUnlessAnEarlierOneLeftAChild(t *testing.T) {
	for earlier, alone := range map[string]bool{
		"head -c 100000 /dev/zero": true, // its follower reads nothing, so its pump is late to see the end
		"sleep 600 &":              false,
	} {
		t.Run(earlier, func(t *testing.T) {
			all := reapedCommands(t)
			run := func(op wire.Op, script string) *command {
				req := &wire.Request{Op: op, ExecID: script, Argv: []string{"sh", "-c", script}, Path: "/", MaxCommands: 1}
				cmd, _, err := all.start(req, func(files *stdio) error { return files.openPipes(false) })
				expect.NoError(t, err)
				<-cmd.ended
				return cmd
			}
			first := run(wire.OpFollow, earlier)
			defer syscall.Kill(-first.tree.leader, syscall.SIGKILL) //nolint:errcheck // its group may be empty
			expect.Equal(t, "alone", run(wire.OpExec, "true").alone, alone)
		})
	}
}
