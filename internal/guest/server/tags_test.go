package server

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestRunningCommandsNeverShareATag(t *testing.T) {
	all, running := &tags{filter: -1}, map[int]*command{}
	for pid := range tagCount - 1 {
		running[pid] = &command{tree: tree{tag: all.next(uint64(pid), running)}}
	}
	expect.Equal(t, "with all taken", all.next(100, running), noTag)
	freed := running[7].tree.tag
	delete(running, 7)
	for mark := range uint64(2 * maxKeptCommands) {
		expect.Equal(t, "with one free", all.next(mark, running), freed)
	}
	expect.Equal(t, "the uses that are kept", len(all.uses), maxKeptCommands)
}

// In Debian 12 and Ubuntu, sudo copies the guest's limits. While the guest starts another command, those hold that
// command's mark.
func TestAProcessThatCopiedAnotherCommandsMarkStaysWithItsOwn(t *testing.T) {
	for name, launcher := range map[string]string{"a daemon": "setsid -f", "a child in a new session": "setsid -w"} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			all, markFile, pidFile := reapedCommands(t), filepath.Join(dir, "mark"), filepath.Join(dir, "pid")
			start := func(script string) *command {
				req := &wire.Request{Op: wire.OpExec, ExecID: script, Argv: []string{"sh", "-c", script}, Path: "/", MaxCommands: 2}
				cmd, _, err := all.start(req, func(files *stdio) error { return files.openPipes(false) })
				expect.NoError(t, err)
				return cmd
			}
			expect.NoError(t, errors.Join(syscall.Mkfifo(markFile, 0o600), syscall.Mkfifo(pidFile, 0o600)))
			own := start(fmt.Sprintf("%s prlimit --rss=$(cat %s): sh -c 'echo $$ >%s; exec sleep 600'; sleep 600",
				launcher, markFile, pidFile))
			other := start("sleep 600")
			expect.NoError(t, os.WriteFile(markFile, fmt.Append(nil, other.tree.mark), 0o600))
			pid := expect.Value(strconv.Atoi(strings.TrimSpace(string(expect.Value(os.ReadFile(pidFile))(t)))))(t)

			expect.Equal(t, "the other command has it", slices.Contains(other.tree.members(), pid), false)
			expect.Equal(t, "its own command has it", slices.Contains(own.tree.members(), pid), true)
			all.kill(own, syscall.SIGKILL, false)
			all.kill(other, syscall.SIGKILL, false)
		})
	}
}
