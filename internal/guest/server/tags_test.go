package server

import (
	"testing"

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
