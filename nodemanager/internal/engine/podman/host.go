package podman

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Podman's own defaults for root.
const (
	maxOpenFiles = 1 << 20
	maxProcesses = 1 << 22
)

// host is what a container's specification has to allow for.
type host struct {
	info    engine.Info
	runtime string // empty for Podman's default
	rlimits []rlimit
}

type systemInfo struct {
	Host struct {
		CgroupVersion     string
		CgroupManager     string
		CgroupControllers []string
		OCIRuntime        struct{ Name string }
		Security          struct{ Rootless, SeccompEnabled bool }
	}
	Version struct{ Version string }
}

func inspectHost(ctx context.Context, c client, dial dialFunc) (host, error) {
	var system systemInfo
	if err := c.get(ctx, "/info", nil, &system); err != nil {
		return host{}, err
	}
	h := host{info: engine.Info{
		Name:       "podman",
		Version:    system.Version.Version,
		Rootless:   system.Host.Security.Rootless,
		Unenforced: system.unenforced(),
	}}
	if system.Host.OCIRuntime.Name == "crun" && hasHybridControllers() {
		h.runtime = "runc"
	}
	// Podman's defaults fail where it may not raise a hard limit, so stay within both the
	// service's limits and ours: under socket activation the socket's owner is systemd.
	processes := []string{"self", socketOwner(ctx, dial)}
	files := hardLimit(processes, "Max open files", maxOpenFiles)
	tasks := hardLimit(processes, "Max processes", maxProcesses)
	h.rlimits = []rlimit{{"nofile", files, files}, {"nproc", tasks, tasks}}
	return h, nil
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

// hasHybridControllers reports whether controllers are split between cgroup v1 and v2, which crun refuses.
func hasHybridControllers() bool {
	controllers, err := os.ReadFile("/sys/fs/cgroup/unified/cgroup.controllers")
	return err == nil && len(bytes.TrimSpace(controllers)) > 0
}

// socketOwner returns the listening process's name under /proc, or ours if that is unknown.
func socketOwner(ctx context.Context, dial dialFunc) string {
	owner := "self"
	conn, err := dial(ctx)
	if err != nil {
		return owner
	}
	defer conn.Close()
	if raw, err := conn.(*net.UnixConn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				owner = strconv.Itoa(int(peer.Pid))
			}
		})
	}
	return owner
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
