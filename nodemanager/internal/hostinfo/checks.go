package hostinfo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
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

// CheckGPUs reports, for each GPU, anything that prevents Ollama's container from using it.
func (m Machine) CheckGPUs(ctx context.Context, runtime string) (findings []doctor.Finding) {
	gpus, _ := m.accelerators(ctx)
	for _, gpu := range gpus.Devices {
		finding := doctor.Fine("gpu", gpu.Model)
		switch nvidia := gpu.Vendor == specs.VendorNVIDIA; {
		case nvidia && gpu.Features.DriverVersion == "":
			finding = doctor.Failed("gpu", fmt.Errorf("%s: nvidia-smi does not list it", gpu.Model), "Install NVIDIA's driver with nvidia-smi, and reboot.")
		case nvidia && runtime == "podman" && !m.hasNVIDIACDI():
			finding = doctor.Failed("gpu", fmt.Errorf("%s: Podman has no CDI description of it", gpu.Model), "Install nvidia-container-toolkit, then: sudo nvidia-ctk cdi generate --output=/etc/cdi/nvidia.yaml")
		case nvidia && runtime == "docker" && !m.has(ctx, "nvidia-ctk"):
			finding = doctor.Failed("gpu", fmt.Errorf("%s: Docker cannot pass it on", gpu.Model), "Install nvidia-container-toolkit, and restart Docker.")
		case gpu.Features.GFXTarget != "" && !slices.Contains(rocmTargets, gpu.Features.GFXTarget):
			finding.Detail = fmt.Sprintf("%s: Ollama drives %s only through Vulkan", gpu.Model, gpu.Features.GFXTarget)
		case gpu.Vendor == specs.VendorAMD && gpu.Features.GFXTarget == "" && m.exists("dev/kfd"):
			finding.Detail = gpu.Model + ": the kernel names no ROCm target for it, so Ollama uses Vulkan"
		case gpu.Vendor == specs.VendorAMD && !gpu.Features.ROCm:
			finding.Status, finding.Detail, finding.Fix = doctor.Warning, gpu.Model+": there is no /dev/kfd, so no ROCm", "Install AMD's amdgpu driver with ROCm support."
		}
		findings = append(findings, finding)
	}
	if findings == nil {
		return []doctor.Finding{doctor.Fine("gpu", "none found; models run on the CPU")}
	}
	return findings
}

func (m Machine) hasNVIDIACDI() bool {
	lasting, _ := fs.Glob(m.Root, "etc/cdi/*")
	generated, _ := fs.Glob(m.Root, "run/cdi/*")
	return slices.ContainsFunc(append(lasting, generated...), func(file string) bool { return strings.Contains(m.read(file), "nvidia.com/gpu") })
}
