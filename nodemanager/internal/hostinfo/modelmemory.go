package hostinfo

import (
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

// integratedTargets are the AMD GPUs that share the host's memory. So does every target that starts with gfx115.
var integratedTargets = []string{
	"gfx902", "gfx909", "gfx90c", "gfx1013", "gfx1033", "gfx1035", "gfx1036", "gfx1037", "gfx1103",
}

// DedicatedVRAMMB adds up the cards in a report that Ollama uses under a variant. Intel's GPUs and
// NVIDIA's integrated ones add nothing, as they report no size.
func DedicatedVRAMMB(report specs.CapabilityReport, variant string) (megabytes int) {
	for _, gpu := range report.GPU.Devices {
		if drives(variant, gpu) && !sharesMemory(gpu) {
			megabytes += int(gpu.VRAMMB)
		}
	}
	return megabytes
}

func drives(variant string, gpu specs.Accelerator) bool {
	// The image for cuda has Vulkan too, which takes other vendors' cards.
	return variant != "cpu" && (variant != "rocm" || gpu.Features.ROCm)
}

func sharesMemory(gpu specs.Accelerator) bool {
	target := gpu.Features.GFXTarget
	return slices.Contains(integratedTargets, target) || strings.HasPrefix(target, "gfx115")
}
