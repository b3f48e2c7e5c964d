package hostinfo

import (
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

const (
	// intelIntegratedSlot is the PCI address of every integrated Intel GPU.
	intelIntegratedSlot = ":00:02.0"
	// mostIntelVRAMMB stands in for the size of an Intel card, which sysfs does not give.
	mostIntelVRAMMB = 32 << 10
)

// integratedTargets are the AMD GPUs that share the host's memory. So does every target that starts with gfx115.
var integratedTargets = []string{
	"gfx902", "gfx909", "gfx90c", "gfx1013", "gfx1033", "gfx1035", "gfx1036", "gfx1037", "gfx1103",
}

// GPUMemory is the memory of the GPUs that Ollama uses.
type GPUMemory struct {
	// DedicatedMB is the VRAM of the cards whose size is known.
	DedicatedMB int
	// AtMostMB is the most that Ollama can count as VRAM. It adds the host's memory if a GPU shares that.
	AtMostMB int
}

// GPUMemoryOf adds up the GPUs in a report that Ollama uses under a variant.
func GPUMemoryOf(report specs.CapabilityReport, variant string) (memory GPUMemory) {
	sharedMB := 0
	for _, gpu := range report.GPU.Devices {
		switch {
		case !drives(variant, gpu):
		case sharesMemory(gpu):
			memory.AtMostMB += int(gpu.VRAMMB) // what the firmware has set aside for it
			sharedMB = int(report.Compute.RAMMB)
		case gpu.Vendor == specs.VendorIntel:
			memory.AtMostMB += mostIntelVRAMMB
		default:
			memory.DedicatedMB += int(gpu.VRAMMB)
			memory.AtMostMB += int(gpu.VRAMMB)
		}
	}
	memory.AtMostMB += sharedMB
	return memory
}

func drives(variant string, gpu specs.Accelerator) bool {
	switch variant {
	case "cpu":
		return false
	case "rocm":
		return gpu.Features.ROCm
	case "cuda": // its image has Vulkan too, which takes other vendors' cards but no integrated GPU
		return gpu.Vendor == specs.VendorNVIDIA || !sharesMemory(gpu)
	}
	return true
}

func sharesMemory(gpu specs.Accelerator) bool {
	switch target := gpu.Features.GFXTarget; gpu.Vendor {
	case specs.VendorAMD:
		return slices.Contains(integratedTargets, target) || strings.HasPrefix(target, "gfx115")
	case specs.VendorIntel:
		return strings.HasSuffix(gpu.DeviceID, intelIntegratedSlot)
	}
	return gpu.VRAMMB == 0 // nvidia-smi gives no size for such a GPU
}
