package server

import (
	"cmp"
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
//
// Those programs copy the limits from the guest. If it is starting another command at that moment, the process gets
// that command's mark, and only its tag shows the mistake.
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
		t.last = tag
	}
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // it fails only for an unknown clock
	use := tagUse{tag, mark, time.Duration(now.Nano()).Truncate(procstat.Tick)}
	t.uses = append(t.uses[max(0, len(t.uses)+1-maxKeptCommands):], use)
	_, _ = unix.Write(t.filter, strconv.AppendUint(nil, tag<<tagShift|t.lowBits, 10)) // gVisor has no such file
	return tag
}

func tagOf(pid int) (tag uint64, known bool) {
	content, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/coredump_filter") // a zombie's is empty
	filter, err := parseFilter(content)
	return filter >> tagShift, err == nil
}

// markOf returns the mark of the command that last got a tag at or before the given time.
func (t *tags) markOf(tag uint64, sinceBoot time.Duration) (mark uint64, found bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, use := range slices.Backward(t.uses) {
		if use.tag == tag && tag != noTag && use.sinceBoot <= sinceBoot {
			return use.mark, true
		}
	}
	return 0, false
}

// useBy returns the tag that the command with this mark got, unless that is too long ago.
func (t *tags) useBy(mark uint64) (use tagUse, found bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Marks count down.
	i, found := slices.BinarySearchFunc(t.uses, mark, func(u tagUse, mark uint64) int { return cmp.Compare(mark, u.mark) })
	if found {
		use = t.uses[i]
	}
	return use, found
}

// scan is scanProcesses, with the marks corrected by the tags.
func (m *marks) scan() map[int]process {
	processes := scanProcesses()
	for pid, p := range processes {
		_, hasParent := processes[p.parent]
		p.mark = m.correct(pid, p, hasParent)
		processes[pid] = p
	}
	return processes
}

// correct returns the mark that a process should have. One with a parent needs none, since it goes with that parent.
func (m *marks) correct(pid int, p process, hasParent bool) (mark uint64) {
	const none = 0
	if hasParent && !m.isMark(p.mark) {
		return p.mark
	}
	tag, known := tagOf(pid)
	claimed, remembered := m.tags.useBy(p.mark)
	copied := remembered && claimed.tag != tag
	if !known || (m.isMark(p.mark) && !copied) {
		return p.mark
	}
	if hasParent {
		return none
	}
	latest := p.started
	if copied { // its own command was running by then
		latest = min(latest, claimed.sinceBoot)
	}
	if mark, found := m.tags.markOf(tag, latest); found {
		return mark
	}
	return p.mark
}
