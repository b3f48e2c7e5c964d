package hostinfo

import (
	"path"
	"strconv"
	"strings"
)

// Memory is how much memory the node's sandboxes share, and how much of it is free or holds only caches.
// Both are zero if they cannot be read.
type Memory struct{ TotalMB, FreeMB int }

// cgroupFiles names what differs between the two versions of cgroups.
type cgroupFiles struct{ mount, limit, usage, statPrefix string }

var (
	cgroupV1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}
	cgroupV2 = cgroupFiles{"sys/fs/cgroup", "memory.max", "memory.current", ""}
)

// number reads the number that text starts with. Anything else, such as "max", is zero.
func number(text string) int64 {
	digits, _, _ := strings.Cut(text, " ")
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}

// Memory measures the machine's memory, within the limits of the cgroups that hold the node.
func (m Machine) Memory() Memory {
	total := number(m.lookup("proc/meminfo", ":", "MemTotal")) << 10
	free := number(m.lookup("proc/meminfo", ":", "MemAvailable")) << 10
	machine := total
	files, group := m.memoryCgroup()
	// A systemd service's limit is for the daemon alone, since engines put containers outside it.
	if strings.HasSuffix(group, ".service") {
		group = path.Dir(group)
	}
	// In a container only the last folders of the path may exist, or just the root.
	for ; ; group = path.Dir(group) {
		dir := path.Join(files.mount, group)
		if limit := number(m.read(path.Join(dir, files.limit))); limit > 0 && limit < machine {
			stat := func(key string) int64 {
				return number(m.lookup(path.Join(dir, "memory.stat"), " ", files.statPrefix+key))
			}
			used := number(m.read(path.Join(dir, files.usage))) - stat("active_file") - stat("inactive_file")
			total, free = min(total, limit), min(free, max(limit-used, 0))
		}
		if group == "/" {
			return Memory{TotalMB: int(total >> 20), FreeMB: int(min(free, total) >> 20)}
		}
	}
}

// memoryCgroup returns the absolute path of the node's cgroup in the hierarchy that limits memory.
func (m Machine) memoryCgroup() (cgroupFiles, string) {
	unified := "/"
	for line := range strings.Lines(m.read("proc/self/cgroup")) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		if strings.Contains(controllers, "memory") {
			return cgroupV1, path.Join("/", group)
		}
		if controllers == "" {
			unified = path.Join("/", group)
		}
	}
	return cgroupV2, unified
}

// CPUTime is the time that all cores have spent since boot, in the kernel's ticks.
type CPUTime struct{ Busy, Total int64 }

// CPUTime reads the kernel's counters. Time that a hypervisor took away counts as busy.
func (m Machine) CPUTime() (spent CPUTime) {
	// The columns after the first eight repeat time that those already count.
	const idle, waitingForIO, columns = 3, 4, 8
	ticks := strings.Fields(m.lookup("proc/stat", " ", "cpu"))
	for column, text := range ticks[:min(len(ticks), columns)] {
		spent.Total += number(text)
		if column != idle && column != waitingForIO {
			spent.Busy += number(text)
		}
	}
	return spent
}
