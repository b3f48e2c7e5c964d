package server

import (
	"bytes"
	"strconv"

	"golang.org/x/sys/unix"
)

// oomWatch makes the kernel's out-of-memory killer prefer commands to the guest, and counts its kills.
type oomWatch struct {
	events, score int // descriptors, or -1
	ownScore      []byte
}

func newOOMWatch() oomWatch {
	w := oomWatch{events: -1}
	// The cgroup v2 and v1 names.
	for _, path := range []string{"/sys/fs/cgroup/memory.events", "/sys/fs/cgroup/memory/memory.oom_control"} {
		if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
			w.events = fd
		}
	}
	w.score, _ = unix.Open("/proc/self/oom_score_adj", unix.O_RDWR|unix.O_CLOEXEC, 0)
	w.ownScore = readFromStart(w.score, make([]byte, 16))
	return w
}

func readFromStart(fd int, space []byte) []byte {
	n, _ := unix.Pread(fd, space, 0)
	return space[:max(n, 0)]
}

func (w oomWatch) kills() int64 {
	_, rest, _ := bytes.Cut(readFromStart(w.events, make([]byte, 256)), []byte("oom_kill "))
	count, _, _ := bytes.Cut(rest, []byte("\n"))
	kills, _ := strconv.ParseInt(string(count), 10, 64)
	return kills
}

// preferChildren raises the guest's OOM score until restore is called, so that children forked meanwhile
// inherit it and are killed first. Protecting the guest by lowering its score instead would need a privilege.
func (w oomWatch) preferChildren() (restore func()) {
	_, _ = unix.Write(w.score, []byte("1000"))
	return func() { _, _ = unix.Write(w.score, w.ownScore) }
}
