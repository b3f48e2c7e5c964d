package hostinfo

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func (m Machine) has(ctx context.Context, program string) bool {
	_, err := m.Run(ctx, program, "--version")
	return !errors.Is(err, exec.ErrNotFound)
}

// CheckCgroups reports whether the engine enforces a sandbox's limits and, if not, how to fix that.
func (m Machine) CheckCgroups(info engine.Info) doctor.Finding {
	version, fix := "cgroup v2", "Turn on those controllers in the kernel, and seccomp in the engine."
	switch {
	case !m.exists("sys/fs/cgroup/cgroup.controllers"):
		version, fix = "cgroup v1", "Boot with systemd.unified_cgroup_hierarchy=1, or run the engine as root."
	case info.Rootless:
		fix = "Put `[Service]` and `Delegate=cpu memory pids` in /etc/systemd/system/user@.service.d/delegate.conf, and log in again."
	}
	if len(info.Unenforced) > 0 {
		return doctor.Failed("limits", fmt.Errorf("on %s the engine cannot enforce: %s", version, strings.Join(info.Unenforced, ", ")), fix)
	}
	return doctor.Fine("limits", version+"; CPU, memory, processes and seccomp are enforced")
}

// CheckRootless looks for what Podman needs to run as an ordinary user.
func (m Machine) CheckRootless(ctx context.Context, name, uid string) (findings []doctor.Finding) {
	need := func(met bool, status doctor.Status, detail, fix string) {
		if !met {
			findings = append(findings, doctor.Finding{Check: "rootless", Status: status, Detail: detail, Fix: fix})
		}
	}
	hasRange := func(file string) bool { return m.lookup(file, ":", name)+m.lookup(file, ":", uid) != "" }
	need(m.read("proc/sys/user/max_user_namespaces") != "0", doctor.Fault, "user namespaces are off", "sudo sysctl -w user.max_user_namespaces=15000")
	need(m.read("proc/sys/kernel/unprivileged_userns_clone") != "0", doctor.Fault, "only root may make user namespaces", "sudo sysctl -w kernel.unprivileged_userns_clone=1")
	need(hasRange("etc/subuid") && hasRange("etc/subgid"), doctor.Fault, name+" has no subordinate ids",
		"With a range that /etc/subuid does not list: sudo usermod --add-subuids 200000-265535 --add-subgids 200000-265535 "+name+" && podman system migrate")
	need(m.has(ctx, "newuidmap"), doctor.Fault, "newuidmap is missing", "sudo apt install uidmap")
	need(!m.exists("run/systemd/system") || m.exists("var/lib/systemd/linger/"+name), doctor.Warning, "sandboxes end when "+name+" logs out", "sudo loginctl enable-linger "+name)
	if findings == nil {
		return []doctor.Finding{doctor.Fine("rootless", "user namespaces and subordinate ids are set up")}
	}
	return findings
}

// CheckKeys compares an ordinary user's quota of kernel keys with the number of sandboxes that a node may hold.
// Each container takes a key, and a sandbox with a sidecar is two containers.
func (m Machine) CheckKeys(sandboxes int) (findings []doctor.Finding) {
	const bytesPerKey, otherKeys = 70, 10
	keys, keysErr := strconv.Atoi(m.read("proc/sys/kernel/keys/maxkeys"))
	bytes, bytesErr := strconv.Atoi(m.read("proc/sys/kernel/keys/maxbytes"))
	needed, quota := 2*sandboxes+otherKeys, min(keys, bytes/bytesPerKey)
	if keysErr != nil || bytesErr != nil || needed <= quota {
		return nil
	}
	return []doctor.Finding{{
		Check:  "rootless",
		Status: doctor.Warning,
		Detail: fmt.Sprintf("the quota of kernel keys is enough for about %d sandboxes, and the node may hold %d",
			max(quota-otherKeys, 0)/2, sandboxes),
		Fix: fmt.Sprintf("sudo sysctl -w kernel.keys.maxkeys=%d kernel.keys.maxbytes=%d, and put both in /etc/sysctl.d",
			max(keys, 2*needed), max(bytes, 2*needed*bytesPerKey)),
	}}
}
