package usage

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// The hosts are constructed from the kernel's documented formats and the engines' usual paths.
func TestOnlyAContainersOwnCgroupIsRead(t *testing.T) {
	const (
		mark       = "/sb-1/guest"
		v2CPU      = "usage_usec 1500000\nuser_usec 1000000\n"
		v2Memory   = "anon 1000\nfile 900000\nkernel 5000\nshmem 24\nanon_thp 512\nslab_reclaimable 4000\n"
		userSlice  = "/user.slice/user-1000.slice/user@1000.service/user.slice"
		measured   = "1.5s true 1024 true"
		unmeasured = "0s false 0 false"
	)
	id, other := strings.Repeat("c", 64), strings.Repeat("d", 64)
	v1 := func(group string) string { return "4:memory:" + group + "\n2:cpu,cpuacct:" + group + "\n0::/\n" }
	v1Files := func(group string) []string {
		return []string{
			"cpuacct" + group + "/cpuacct.usage", "1500000000\n",
			"memory" + group + "/memory.stat", "rss 1\ntotal_cache 900000\ntotal_rss 1000\ntotal_shmem 24\n",
		}
	}
	v2Files := func(group string) []string {
		return []string{group[1:] + "/cpu.stat", v2CPU, group[1:] + "/memory.stat", v2Memory}
	}
	docker, rootless := "/system.slice/docker-"+id+".scope", userSlice+"/libpod-"+id+".scope"
	inPod := "/libpod_parent/" + other + "/libpod-" + id
	podSlice := "/machine.slice/machine-libpod_pod_" + other + ".slice"
	for name, c := range map[string]struct {
		own, parents, mount string
		files               []string
		want                string
	}{
		"Docker on v2": {"0::" + docker, "0::/system.slice/containerd.service", mark, v2Files(docker), measured},
		"rootless crun on v2, which adds a group": {
			"0::" + rootless + "/container", "0::" + userSlice + "/libpod-conmon-" + id + ".scope", mark,
			v2Files(rootless), measured,
		},
		"a pod under systemd and crun on v2": {
			"0::" + podSlice + "/libpod-" + id + ".scope/container", "0::" + podSlice + "/libpod-conmon-" + id + ".scope",
			mark, v2Files(podSlice + "/libpod-" + id + ".scope"), measured,
		},
		"rootless on v2 without systemd, in its parent's group": {
			"0::" + userSlice, "0::" + userSlice, mark, v2Files(userSlice), unmeasured,
		},
		"v2 without the memory controller": {
			"0::" + rootless, "0::" + userSlice, mark, v2Files(rootless)[:2], "1.5s true 0 false",
		},
		"a pod on v1":    {v1(inPod), v1("/libpod_parent/" + other + "/conmon"), mark, v1Files(inPod), measured},
		"rootless on v1": {v1("/user.slice"), v1("/user.slice"), mark, v1Files("/user.slice"), unmeasured},
		"rootless on v1, inside a container": {
			v1("/docker/" + id), v1("/docker/" + id), mark, v1Files("/docker/" + id), unmeasured,
		},
		"outside the node's cgroup namespace": {"0::/../.." + docker, "0::/", mark, v2Files(docker), unmeasured},
		"another container has the pid now":   {"0::" + docker, "0::/", "/sb-2/guest", v2Files(docker), unmeasured},
	} {
		host := fstest.MapFS{
			"proc/7/stat":      {Data: []byte("7 (guest) S 6" + strings.Repeat(" 0", 40))},
			"proc/7/cgroup":    {Data: []byte(c.own)},
			"proc/7/mountinfo": {Data: []byte("90 80 8:1 /state" + c.mount + " /.cynode/run ro - ext4 /dev/sda1 rw\n")},
			"proc/6/cgroup":    {Data: []byte(c.parents)},
		}
		for i := 0; i < len(c.files); i += 2 {
			host[cgroupMount+"/"+c.files[i]] = &fstest.MapFile{Data: []byte(c.files[i+1])}
		}
		group := findCgroup(host, meter.Target{PID: 7, Mark: mark})
		expect.Equal(t, name, fmt.Sprint(group.cpu())+" "+fmt.Sprint(group.memory()), c.want)
	}
}
