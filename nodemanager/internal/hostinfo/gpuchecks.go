package hostinfo

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/moby/moby/client/pkg/versions"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const (
	generateCDI = "sudo nvidia-ctk cdi generate"
	lastingCDI  = "/etc/cdi/nvidia.yaml"
	// withoutGIDs keeps the toolkit from writing a field that Podman before 5.1 cannot read.
	withoutGIDs = "no-additional-gids-for-device-nodes"

	generalAdvice = "Check the GPU's driver, and that the node's user may open its devices. " +
		"To use only the CPU, set inference.allow_gpu to false in node.yaml."
)

// CheckGPUs reports, for each GPU, anything that keeps Ollama's container from using it. Nothing is a fault, since
// Ollama then runs on the CPU.
func (m Machine) CheckGPUs(ctx context.Context, info engine.Info) (findings []doctor.Finding) {
	gpus, _ := m.accelerators(ctx)
	for _, gpu := range gpus.Devices {
		finding := doctor.Fine("gpu", gpu.Model)
		detail, fix := m.checkGPU(ctx, gpu, info)
		if detail != "" {
			finding.Detail += ": " + detail
		}
		if fix != "" {
			finding.Status, finding.Fix = doctor.Warning, fix
		}
		findings = append(findings, finding)
	}
	if findings == nil {
		return []doctor.Finding{doctor.Fine("gpu", "none found; models run on the CPU")}
	}
	return findings
}

// AdviseGPU says what to do about an Ollama that cannot use this machine's GPUs.
func (m Machine) AdviseGPU(ctx context.Context, info engine.Info) string {
	if gpus, _ := m.accelerators(ctx); !gpus.Present {
		return "This node shows no GPU that has a driver. Install the driver, or push inference_backend.variant: cpu."
	}
	for _, finding := range m.CheckGPUs(ctx, info) {
		if finding.Fix != "" {
			return finding.Detail + ". " + finding.Fix
		}
	}
	return generalAdvice
}

func (m Machine) checkGPU(ctx context.Context, gpu specs.Accelerator, info engine.Info) (detail, fix string) {
	switch target := gpu.Features.GFXTarget; {
	case gpu.Vendor == specs.VendorNVIDIA:
		return m.checkNVIDIA(ctx, gpu, info)
	case !m.exists("dev/dri"):
		return "there is no /dev/dri", "Load its driver, or pass /dev/dri into this machine if it is a container."
	case target != "" && !slices.Contains(rocmTargets, target):
		return fmt.Sprintf("Ollama drives %s only through Vulkan", target), ""
	case gpu.Vendor == specs.VendorAMD && target == "" && m.exists("dev/kfd"):
		return "the kernel names no ROCm target for it, so Ollama uses Vulkan", ""
	case gpu.Vendor == specs.VendorAMD && !gpu.Features.ROCm:
		return "there is no /dev/kfd, so no ROCm", "Install AMD's amdgpu driver with ROCm support."
	}
	return "", ""
}

func (m Machine) checkNVIDIA(ctx context.Context, gpu specs.Accelerator, info engine.Info) (detail, fix string) {
	switch {
	case gpu.Features.CUDACapability == "": // only nvidia-smi gives it
		return "nvidia-smi does not list it", "Install NVIDIA's driver with nvidia-smi, and reboot."
	case info.Name == "podman":
		return m.checkCDI(gpu, info.Version)
	case !m.has(ctx, "nvidia-ctk"):
		return "Docker cannot pass it on", "Install nvidia-container-toolkit, and restart Docker."
	}
	return "", ""
}

// checkCDI looks at the files that describe NVIDIA's GPUs to Podman. It knows them by their words, which are the
// same in YAML and JSON.
func (m Machine) checkCDI(gpu specs.Accelerator, podman string) (detail, fix string) {
	lasting, generated := m.nvidiaCDI("etc/cdi"), m.nvidiaCDI("run/cdi")
	isOlder := podman != "" && versions.LessThan(podman, "5.1")
	command := generateCDI
	if isOlder {
		command += " --feature-flag " + withoutGIDs
	}
	// Podman passes over a file that it cannot read, and prefers those in /run.
	readable := slices.DeleteFunc(slices.Concat(generated, lasting), func(file string) bool {
		return isOlder && strings.Contains(m.read(file), "additionalGids")
	})
	switch {
	case len(lasting)+len(generated) == 0:
		fix = fmt.Sprintf("Install nvidia-container-toolkit, then: %s --output=%s", command, lastingCDI)
		if isOlder {
			fix += " (before toolkit 1.19, without the feature flag)"
		}
		return "Podman has no CDI description of it", fix
	case len(readable) == 0:
		return fmt.Sprintf("Podman %s cannot read the field additionalGids in its CDI description", podman),
			fmt.Sprintf("Upgrade to Podman 5.1, or run: %s --output=%s", command, lastingCDI)
	case podman == "5.5.0" && len(lasting) == 0:
		return "Podman 5.5.0 reads only /etc/cdi, and its CDI description is in /run/cdi",
			fmt.Sprintf("Upgrade Podman, or run: %s --output=%s", command, lastingCDI)
	}
	// The description names the driver's libraries by their version.
	if content := m.read(readable[0]); strings.Contains(content, "libcuda.so.") &&
		!strings.Contains(content, gpu.Features.DriverVersion) && !m.exists("usr/lib/wsl") {
		return "its CDI description is for another driver than " + gpu.Features.DriverVersion,
			fmt.Sprintf("Run: %s --output=/%s", command, readable[0])
	}
	return "", ""
}

func (m Machine) nvidiaCDI(folder string) []string {
	files, _ := fs.Glob(m.Root, folder+"/*")
	return slices.DeleteFunc(files, func(file string) bool {
		isSpec := strings.HasSuffix(file, ".yaml") || strings.HasSuffix(file, ".json")
		return !isSpec || !strings.Contains(m.read(file), "nvidia.com/gpu")
	})
}
