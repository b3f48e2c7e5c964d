package usage

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/procstat"
)

const cgroupMount = "sys/fs/cgroup"

// containersGroup matches a path up to its last part that holds a container's id. A runtime may put the processes
// in a group below that.
var containersGroup = regexp.MustCompile(`^/.*[0-9a-f]{64}[^/]*`)

// cgroup reads the kernel's accounts of one container. A folder is empty if the container has none of its own.
type cgroup struct {
	host fs.FS
	// v2 is used for whatever no hierarchy of version 1 accounts for.
	v2, cpuV1, memoryV1 string
}

// findCgroup returns the cgroup of a sandbox. host is the root of the node's file system.
func findCgroup(host fs.FS, target meter.Target) cgroup {
	c := cgroup{host: host}
	process := "proc/" + strconv.Itoa(target.PID)
	stat, running := procstat.Parse([]byte(c.read(process, "stat")))
	own, parents := c.groupsOf(process), c.groupsOf("proc/"+strconv.Itoa(stat.Parent))
	// The mark is read last, so it shows that all the above was of the sandbox, and not of a later process.
	if !running || target.Mark == "" || !strings.Contains(c.read(process, "mountinfo"), target.Mark+" ") {
		return c
	}
	folder := func(controller string) string {
		// Where an engine makes no cgroup, as rootless on version 1, the container stays in that of its parent.
		group := containersGroup.FindString(own[controller])
		if group == "" || path.Clean(group) != group || strings.HasPrefix(parents[controller], group) {
			return ""
		}
		return path.Join(cgroupMount, controller, group)
	}
	c.v2, c.cpuV1, c.memoryV1 = folder(""), folder("cpuacct"), folder("memory")
	return c
}

// groupsOf returns a process's group for each controller of version 1, and under "" that of version 2.
func (c cgroup) groupsOf(process string) map[string]string {
	groups := map[string]string{}
	for line := range strings.Lines(c.read(process, "cgroup")) {
		if parts := strings.SplitN(strings.TrimSpace(line), ":", 3); len(parts) == 3 {
			for controller := range strings.SplitSeq(parts[1], ",") {
				groups[controller] = parts[2]
			}
		}
	}
	return groups
}

func (c cgroup) found() bool { return c.v2+c.cpuV1+c.memoryV1 != "" }

func (c cgroup) read(folder, name string) string {
	if folder == "" {
		return ""
	}
	content, _ := fs.ReadFile(c.host, path.Join(folder, name)) // what cannot be read is left out
	return string(content)
}

// sum adds up the values of keys in a file of "key value" lines. It reports false unless all are there.
func (c cgroup) sum(folder, name string, keys ...string) (total int64, _ bool) {
	missing := len(keys)
	for line := range strings.Lines(c.read(folder, name)) {
		key, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if value, err := strconv.ParseInt(text, 10, 64); err == nil && slices.Contains(keys, key) {
			total, missing = total+value, missing-1
		}
	}
	return total, missing == 0
}

func (c cgroup) cpu() (time.Duration, bool) {
	if nanoseconds, err := strconv.ParseInt(strings.TrimSpace(c.read(c.cpuV1, "cpuacct.usage")), 10, 64); err == nil {
		return time.Duration(nanoseconds), true
	}
	microseconds, ok := c.sum(c.v2, "cpu.stat", "usage_usec")
	return time.Duration(microseconds) * time.Microsecond, ok
}

// memory counts the bytes that no file on a disk backs. The cgroup's own total would add caches of files and of
// their names, which the kernel drops when it must.
func (c cgroup) memory() (int64, bool) {
	if c.memoryV1 != "" {
		return c.sum(c.memoryV1, "memory.stat", "total_rss", "total_shmem")
	}
	return c.sum(c.v2, "memory.stat", "anon", "shmem")
}
