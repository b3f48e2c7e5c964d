package server

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/procstat"
)

// In Debian 12 and Ubuntu, sudo and su reset every limit, and with them a command's mark. A process that then
// leaves its parent and its session would belong to no command. So each command also gets a tag, in the bits of
// coredump_filter that concern only huge pages and persistent memory. There are few tags, so they are used in turn,
// and a process's start time says which use it has.
const (
	tagShift = 5
	tagCount = 16
	// noTag is the kernel's default for those bits.
	noTag = 1
)

type tags struct {
	// filter is the descriptor of the guest's coredump_filter, or -1. lowBits are the part that no tag changes.
	filter  int
	lowBits uint64

	mu   sync.Mutex
	last uint64
	uses []tagUse // oldest first
}

type tagUse struct {
	tag, mark uint64
	sinceBoot time.Duration
}

func newTags() *tags {
	t := new(tags)
	t.filter, _ = unix.Open("/proc/self/coredump_filter", unix.O_RDWR|unix.O_CLOEXEC, 0)
	own, _ := parseFilter(readFromStart(t.filter, make([]byte, 16)))
	t.lowBits = own % (1 << tagShift)
	return t
}

func parseFilter(content []byte) (uint64, error) {
	return strconv.ParseUint(strings.TrimSpace(string(content)), 16, 32)
}

// next sets a tag on the guest itself, for the command with this mark to inherit. It passes over the tags of
// running commands, and returns noTag if they have them all.
func (t *tags) next(mark uint64, running map[int]*command) (tag uint64) {
	taken := [tagCount]bool{noTag: true}
	for _, cmd := range running {
		taken[cmd.tree.tag] = true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if tag = noTag; slices.Contains(taken[:], false) {
		for tag = (t.last + 1) % tagCount; taken[tag]; {
			tag = (tag + 1) % tagCount
		}
		var now unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // it fails only for an unknown clock
		use := tagUse{tag, mark, time.Duration(now.Nano()).Truncate(procstat.Tick)}
		t.last, t.uses = tag, append(t.uses[max(0, len(t.uses)+1-maxKeptCommands):], use)
	}
	_, _ = unix.Write(t.filter, strconv.AppendUint(nil, tag<<tagShift|t.lowBits, 10)) // gVisor has no such file
	return tag
}

// markOf returns the mark that goes with a process's tag.
func (t *tags) markOf(pid int, started time.Duration) (mark uint64, found bool) {
	content, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/coredump_filter")
	filter, err := parseFilter(content)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, use := range slices.Backward(t.uses) {
		if err == nil && use.tag == filter>>tagShift && use.sinceBoot <= started {
			return use.mark, true
		}
	}
	return 0, false
}

// scan is scanProcesses, with the marks put back on the orphans that have lost them.
func (m *marks) scan() map[int]process {
	processes := scanProcesses()
	for pid, p := range processes {
		if _, hasParent := processes[p.parent]; hasParent || m.isMark(p.mark) {
			continue
		}
		if mark, found := m.tags.markOf(pid, p.started); found {
			p.mark = mark
			processes[pid] = p
		}
	}
	return processes
}
