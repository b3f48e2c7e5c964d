package server

import (
	"os"
	"os/signal"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// reapedCommands returns commands whose processes are reaped until the test ends.
func reapedCommands(t *testing.T) *commands {
	// Orphans must come to the test, as they come to a sandbox's first process.
	expect.NoError(t, unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0))
	all, exits := newCommands(), make(chan os.Signal, 1)
	all.disk.sampling = true // so that no sampler starts, which would go on to reap the next test's children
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

// killGroup returns once a command's process group is gone.
func killGroup(cmd *command) {
	for syscall.Kill(-cmd.tree.leader, syscall.SIGKILL) == nil {
		time.Sleep(time.Millisecond)
	}
}

// A command that ran alone is blamed for any OOM kill, so one that is over must not count as running beside it.
func TestACommandRunsAloneUnlessAnEarlierOneLeftAChild(t *testing.T) {
	for earlier, alone := range map[string]bool{
		"head -c 100000 /dev/zero":   true, // its follower reads nothing, so its pump is late to see the end
		"sleep 600 &":                false,
		"exec >&- 2>&-; sleep 600 &": false, // a daemon, which holds none of the command's pipes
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
			defer killGroup(first)
			expect.Equal(t, "alone", run(wire.OpExec, "true").alone, alone)
		})
	}
}
