package server

import (
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/procstat"
)

// marks tags each command's processes with a unique soft RLIMIT_RSS value, called its mark. Linux does not
// enforce that limit, and unlike a session ID, a parent PID or an environment variable, it survives setsid, a
// double fork and env -i. Cgroups would do the same job, but a sandbox cannot create them.
type marks struct {
	hard, top uint64
	issued    atomic.Uint64
	tags      *tags
}

func newMarks() marks {
	limit := unix.Rlimit{Max: unix.RLIM_INFINITY}
	_ = unix.Getrlimit(unix.RLIMIT_RSS, &limit)
	return marks{hard: limit.Max, top: min(limit.Max, 1<<62), tags: newTags()}
}

// next sets a new mark on the guest itself, for its next child to inherit. If that fails, members still finds
// the command's processes by session and parent, except those that have daemonized.
func (m *marks) next() uint64 {
	mark := m.top - m.issued.Add(1)
	_ = unix.Setrlimit(unix.RLIMIT_RSS, &unix.Rlimit{Cur: mark, Max: m.hard})
	return mark
}

// unmark takes the mark off the guest again. In Debian 12 and Ubuntu, sudo and su copy the limits of process 1, and
// would give their command the mark of whichever started last.
func (m *marks) unmark() { _ = unix.Setrlimit(unix.RLIMIT_RSS, &unix.Rlimit{Cur: m.hard, Max: m.hard}) }

func (m *marks) isMark(value uint64) bool { return value < m.top && value >= m.top-m.issued.Load() }

// tree is a command's process with all its descendants.
type tree struct {
	leader    int
	mark, tag uint64
	marks     *marks
	// only, if set, picks some of the members.
	only func(pid int, processes map[int]process) bool
}

type process struct {
	parent, session int
	state           byte
	mark            uint64
	// started counts from the boot.
	started time.Duration
	// These include the time of the children that the process has waited for.
	inUser, inKernel time.Duration
}

// ancestor returns the nearest process, from p upwards, that has a mark or is in the given session. A process
// that changed its own limit has lost its mark.
func (m *marks) ancestor(p process, processes map[int]process, session int) process {
	for hops := len(processes); !m.isMark(p.mark) && p.session != session && hops > 0; hops-- {
		parent, ok := processes[p.parent]
		if !ok {
			break
		}
		p = parent
	}
	return p
}

// members lists the tree's processes, zombies included.
func (t tree) members() []int {
	if t.leader == 0 {
		return nil
	}
	processes := t.marks.scan()
	var members []int
	for pid, p := range processes {
		p = t.marks.ancestor(p, processes, t.leader)
		belongs := p.mark == t.mark || (!t.marks.isMark(p.mark) && p.session == t.leader)
		if belongs && (t.only == nil || t.only(pid, processes)) {
			members = append(members, pid)
		}
	}
	// PID order usually puts parents first, so they are signalled before they can react to a child's death.
	slices.Sort(members)
	return members
}

// scanProcesses reads every process but the guest's own.
func scanProcesses() map[int]process {
	entries, _ := os.ReadDir("/proc")
	processes := make(map[int]process, len(entries))
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == os.Getpid() {
			continue
		}
		content, _ := os.ReadFile("/proc/" + entry.Name() + "/stat") // the process may have exited
		if stat, ok := procstat.Parse(content); ok {
			processes[pid] = process{
				parent:   stat.Parent,
				session:  stat.Session,
				state:    stat.State,
				mark:     stat.RSSLimit,
				started:  stat.Started,
				inUser:   stat.InUser,
				inKernel: stat.InKernel,
			}
		}
	}
	return processes
}
