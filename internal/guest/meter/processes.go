package meter

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/procstat"
)

// killTimeout bounds the wait for processes that are stuck in the kernel.
const killTimeout = 5 * time.Second

// pids lists the sandbox's processes by their numbers inside it, in ascending order.
func (s *Sandbox) pids() (pids []int) {
	_ = newWalker(nil, nil).eachName(s.proc, ".", func(_ int, name string) error {
		if pid, err := strconv.Atoi(name); err == nil {
			pids = append(pids, pid)
		}
		return nil
	})
	slices.Sort(pids)
	return pids
}

// WrittenBy reads from the text of /proc/PID/io how much a process, and the children that it has waited for,
// have written to disks.
func WrittenBy(counters []byte) int64 {
	_, rest, _ := bytes.Cut(counters, []byte("\nwrite_bytes: "))
	count, _, _ := bytes.Cut(rest, []byte("\n"))
	written, _ := strconv.ParseInt(string(count), 10, 64)
	return written
}

func (s *Sandbox) written() (total int64) {
	for _, pid := range s.pids() {
		total += WrittenBy(readAt(s.proc, strconv.Itoa(pid)+"/io"))
	}
	return total
}

// visitDeleted visits the files on a disk that have no name, but that a process holds open.
func (s *Sandbox) visitDeleted(w *walker) error {
	for _, pid := range s.pids() {
		err := w.eachName(s.proc, strconv.Itoa(pid)+"/fd", func(folder int, name string) error {
			var file unix.Statx_t
			found := unix.Statx(folder, name, unix.AT_STATX_DONT_SYNC, statFields, &file) == nil
			if found && isType(&file, unix.S_IFREG) && file.Nlink == 0 && w.isNew(&file) && isOnDisk(folder, name) {
				w.visit(folder, name, &file)
			}
			return w.proceed()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isOnDisk is false for shared memory, which counts against the memory limit instead.
func isOnDisk(descriptors int, name string) bool {
	fd, err := unix.Openat(descriptors, name, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	var system unix.Statfs_t
	return unix.Fstatfs(fd, &system) == nil && system.Type != unix.TMPFS_MAGIC && system.Type != unix.HUGETLBFS_MAGIC
}

func (s *Sandbox) stat(pid int) (procstat.Stat, bool) {
	return procstat.Parse(readAt(s.proc, strconv.Itoa(pid)+"/stat"))
}

// commandsIn lists the processes besides the guest whose state, a letter of /proc/PID/stat, is not among except.
func (s *Sandbox) commandsIn(except string) []int {
	return slices.DeleteFunc(s.pids(), func(pid int) bool {
		stat, ok := s.stat(pid)
		if pid == 1 || !ok {
			return true
		}
		// A process whose first thread has ended looks like a zombie, while its other threads run on.
		disguised := stat.State == 'Z' && stat.Threads != 1
		return !disguised && strings.ContainsRune(except, rune(stat.State))
	})
}

func (s *Sandbox) signal(pid int, signal unix.Signal) {
	if s.inside {
		_ = unix.Kill(pid, signal)
	} else if fd, err := openFolder(s.proc, strconv.Itoa(pid)); err == nil {
		// A process's folder in the sandbox's /proc can only ever stand for a process of that sandbox.
		_, _ = unix.PidfdSendSignal(fd, signal, nil, 0), unix.Close(fd)
	}
}

// KillCommands kills every process but the guest, and reports whether all are gone.
func (s *Sandbox) KillCommands() bool {
	for giveUp := time.Now().Add(killTimeout); time.Now().Before(giveUp); time.Sleep(time.Millisecond) {
		living := s.commandsIn("ZX")
		if len(living) == 0 {
			return true
		}
		for _, pid := range living {
			s.signal(pid, unix.SIGKILL)
		}
	}
	return false
}
