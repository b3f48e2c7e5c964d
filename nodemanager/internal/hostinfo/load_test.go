package hostinfo

import (
	"fmt"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestMemoryIsMeasuredWithinTheNodesCgroups(t *testing.T) {
	mib := func(n int) string { return fmt.Sprint(n << 20) }
	for name, c := range map[string]struct {
		files map[string]string
		want  Memory
	}{
		"no limit": {
			map[string]string{"proc/self/cgroup": "0::/a", "sys/fs/cgroup/a/memory.max": "max"},
			Memory{8192, 4096},
		},
		"a container on v2, whose caches count as free": {
			map[string]string{
				"proc/self/cgroup":             "0::/",
				"sys/fs/cgroup/memory.max":     mib(1000),
				"sys/fs/cgroup/memory.current": mib(900),
				"sys/fs/cgroup/memory.stat":    "inactive_file " + mib(200) + "\nactive_file " + mib(100),
			},
			Memory{1000, 400},
		},
		"a container on v1, which sees its cgroup as the root": {
			map[string]string{
				"proc/self/cgroup":                           "4:memory:/docker/1\n0::/",
				"sys/fs/cgroup/memory/memory.limit_in_bytes": mib(1000),
				"sys/fs/cgroup/memory/memory.usage_in_bytes": mib(900),
				"sys/fs/cgroup/memory/memory.stat":           "inactive_file 0\ntotal_inactive_file " + mib(200),
			},
			Memory{1000, 300},
		},
		"a slice's limit counts, and the service's own does not": {
			map[string]string{
				"proc/self/cgroup": "0::/user.slice/n.service",
				"sys/fs/cgroup/user.slice/n.service/memory.max": mib(100),
				"sys/fs/cgroup/user.slice/memory.max":           mib(6000),
				"sys/fs/cgroup/user.slice/memory.current":       mib(100),
			},
			Memory{6000, 4096},
		},
	} {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte("MemTotal:  8388608 kB\nMemAvailable:  4194304 kB\n")}}
		for path, content := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(content + "\n")}
		}
		expect.Equal(t, name, Machine{Root: root}.Memory(), c.want)
	}
}

func TestThisMachinesLoadCanBeRead(t *testing.T) {
	memory, spent := This().Memory(), This().CPUTime()
	if memory.FreeMB <= 0 || memory.FreeMB > memory.TotalMB || spent.Busy <= 0 || spent.Busy >= spent.Total {
		t.Errorf("implausible: %+v, %+v", memory, spent)
	}
}
