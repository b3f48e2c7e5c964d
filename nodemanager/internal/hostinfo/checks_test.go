package hostinfo

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestEachFaultOfAMachineHasItsFix(t *testing.T) {
	const smi = "00000000:01:00.0, RTX, 24564, 24000, 570.86, 8.9\n"
	with := func(m Machine, files ...string) Machine {
		for _, file := range files {
			path, content, _ := strings.Cut(file, "=")
			m.Root.(fstest.MapFS)[path] = &fstest.MapFile{Data: []byte(content)}
		}
		return m
	}
	ctx, lacking := t.Context(), engine.Info{Rootless: true, Unenforced: []string{"cpu"}}
	ranges := []string{"etc/subuid=ann:100000:65536", "etc/subgid=1000:100000:65536"}
	podman := func(version string) engine.Info { return engine.Info{Name: "podman", Version: version} }
	const cdi = "kind: nvidia.com/gpu\nhostPath: /usr/lib/libcuda.so.570.86\n"
	const withGIDs = "run/cdi/nvidia.yaml=" + cdi + "additionalGids: [44]"
	const olderDriver = `etc/cdi/old.json={"kind": "nvidia.com/gpu", "hostPath": "/usr/lib/libcuda.so.550.54"}`
	keyQuota := []string{"proc/sys/kernel/keys/maxkeys=200", "proc/sys/kernel/keys/maxbytes=20000"}
	for _, c := range []struct {
		findings []doctor.Finding
		fix      string
	}{
		{constructed("").CheckGPUs(ctx, podman("5.4.2")), "driver"},
		{constructed(smi).CheckGPUs(ctx, podman("5.4.2")), "nvidia-ctk cdi generate --output"},
		{with(constructed(smi), "etc/cdi/gpus.yaml.old="+cdi).CheckGPUs(ctx, podman("4.9.3")), "Install nvidia-container"},
		{with(constructed(smi), "etc/cdi/gpus.yaml="+cdi).CheckGPUs(ctx, podman("4.9.3")), ""},
		{with(constructed(smi), withGIDs).CheckGPUs(ctx, podman("4.9.3")), "--feature-flag no-additional-gids-for-device-nodes"},
		{with(constructed(smi), withGIDs, "etc/cdi/nvidia.yaml="+cdi).CheckGPUs(ctx, podman("4.9.3")), ""},
		{with(constructed(smi), withGIDs).CheckGPUs(ctx, podman("5.4.2")), ""},
		{with(constructed(smi), withGIDs).CheckGPUs(ctx, podman("5.5.0")), "--output=/etc/cdi/nvidia.yaml"},
		{with(constructed(smi), withGIDs).CheckGPUs(ctx, podman("5.5.1")), ""},
		{with(constructed(smi), olderDriver).CheckGPUs(ctx, podman("5.4.2")), "--output=/etc/cdi/old.json"},
		{with(constructed(""), keyQuota...).CheckKeys(95), ""},
		{with(constructed(""), keyQuota...).CheckKeys(256), "kernel.keys.maxkeys=1044 kernel.keys.maxbytes=73080"},
		{[]doctor.Finding{constructed("").CheckCgroups(lacking)}, "unified_cgroup_hierarchy"},
		{[]doctor.Finding{with(constructed(""), "sys/fs/cgroup/cgroup.controllers=").CheckCgroups(lacking)}, "Delegate="},
		{constructed(smi).CheckRootless(ctx, "ann", "1000"), "--add-subuids"},
		{with(constructed(""), ranges...).CheckRootless(ctx, "ann", "1000"), "install uidmap"},
		{with(with(constructed(smi), ranges...), "run/systemd/system=").CheckRootless(ctx, "ann", "1000"), "enable-linger ann"},
		{with(constructed(smi), ranges...).CheckRootless(ctx, "ann", "1000"), ""},
	} {
		var fixes []string
		for _, finding := range c.findings {
			if finding.Status != doctor.OK {
				fixes = append(fixes, finding.Fix)
			}
		}
		if len(fixes) != min(1, len(c.fix)) || !strings.Contains(fmt.Sprint(fixes), c.fix) {
			t.Errorf("got %+v, want only the fix %q", c.findings, c.fix)
		}
	}
}
