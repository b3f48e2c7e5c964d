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
	for _, c := range []struct {
		findings []doctor.Finding
		fix      string
	}{
		{constructed("").CheckGPUs(ctx, "podman"), "driver"},
		{constructed(smi).CheckGPUs(ctx, "podman"), "nvidia-ctk cdi generate"},
		{with(constructed(smi), "etc/cdi/gpus.yaml=kind: nvidia.com/gpu").CheckGPUs(ctx, "podman"), ""},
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
