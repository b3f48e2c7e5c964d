package podman

import (
	"context"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/peercred"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// Podman's own defaults for root.
const (
	maxOpenFiles = 1 << 20
	maxProcesses = 1 << 22
)

// host holds the facts about this machine that container specifications depend on.
type host struct {
	info    engine.Info
	rlimits []rlimit
	// lastGID is the highest group that a container can have.
	lastGID       int
	defaultMounts []defaultMount
}

type systemInfo struct {
	Host struct {
		CgroupVersion     string
		CgroupManager     string
		CgroupControllers []string
		IDMappings        struct{ GIDMap []idRange }
		OCIRuntime        struct{ Name string }
		Security          struct{ Rootless, SeccompEnabled bool }
	}
	Store   storage
	Version struct{ Version string }
}

// idRange is a part of a rootless user's ids, as containers see them.
type idRange struct {
	First int `json:"container_id"`
	Size  int `json:"size"`
}

func (s systemInfo) lastGID() (last int) {
	if !s.Host.Security.Rootless {
		return math.MaxInt32
	}
	for _, ids := range s.Host.IDMappings.GIDMap {
		last = max(last, ids.First+ids.Size-1)
	}
	return last
}

func (s systemInfo) host(service unix.Ucred, root fs.FS) host {
	if delegated, ok := s.delegatedControllers(service, root); ok {
		s.Host.CgroupControllers = delegated
	}
	mounts := readDefaultMounts(root, s.Host.Security.Rootless)
	// Podman's default rlimits fail where it may not raise a hard limit, so stay within the service's limits.
	// Check our own limits too, because under socket activation the peer is systemd and not the service.
	processes := []string{"self", strconv.Itoa(int(service.Pid))}
	files := hardLimit(processes, "Max open files", maxOpenFiles)
	tasks := hardLimit(processes, "Max processes", maxProcesses)
	info := engine.Info{
		Name:       "podman",
		Version:    s.Version.Version,
		Rootless:   s.Host.Security.Rootless,
		Unenforced: s.unenforced(),
		StorageDir: s.Store.GraphRoot,
		Caveats:    mountCaveats(mounts),
	}
	info.DiskQuota = rules.HasDiskQuota(info, s.Store.GraphDriverName)
	return host{
		info:          info,
		lastGID:       s.lastGID(),
		rlimits:       []rlimit{{"nofile", files, files}, {"nproc", tasks, tasks}},
		defaultMounts: mounts,
	}
}

// delegatedControllers returns the controllers that a rootless user's containers can get. Podman reports those of
// its service's own cgroup, which has fewer if the service was started from a terminal.
func (s systemInfo) delegatedControllers(service unix.Ucred, root fs.FS) (controllers []string, ok bool) {
	if !s.Host.Security.Rootless {
		return nil, false
	}
	uid := int(service.Uid)
	if service.Pid == 0 {
		uid = os.Geteuid()
	}
	const pattern = "sys/fs/cgroup/user.slice/user-%[1]d.slice/user@%[1]d.service/cgroup.controllers"
	list, err := fs.ReadFile(root, fmt.Sprintf(pattern, uid))
	return strings.Fields(string(list)), err == nil
}

func (s systemInfo) unenforced() []string {
	// An ordinary user has cgroups only on v2, and only by systemd's delegation.
	noCgroups := s.Host.Security.Rootless && (s.Host.CgroupVersion != "v2" || s.Host.CgroupManager != "systemd")
	var names []string
	for _, controller := range []string{"cpu", "memory", "pids"} {
		if noCgroups || !slices.Contains(s.Host.CgroupControllers, controller) {
			names = append(names, controller)
		}
	}
	if !s.Host.Security.SeccompEnabled {
		names = append(names, "seccomp")
	}
	return names
}

func (h host) enforces(limit string) bool { return !slices.Contains(h.info.Unenforced, limit) }

// peer describes the process that listens on the socket. If that is unknown, Pid is 0.
func (c client) peer(ctx context.Context) (peer unix.Ucred) {
	conn, err := c.dial(ctx)
	if err != nil {
		return peer
	}
	defer conn.Close()
	return peercred.Of(conn)
}

// hardLimit returns the lowest of ceiling and the processes' readable hard limits.
func hardLimit(processes []string, name string, ceiling uint64) uint64 {
	for _, process := range processes {
		table, _ := os.ReadFile("/proc/" + process + "/limits")
		_, row, _ := strings.Cut(string(table), name)
		var soft string
		var hard uint64
		if _, err := fmt.Sscan(row, &soft, &hard); err == nil { // fails on "unlimited"
			ceiling = min(ceiling, hard)
		}
	}
	return ceiling
}
