package hostinfo

import (
	"fmt"
	"io/fs"
)

// kfdNodes has a folder for each CPU and GPU that AMD's compute driver knows.
const kfdNodes = "sys/class/kfd/kfd/topology/nodes"

// rocmTargets are the GPUs that the ROCm image of Ollama 0.40.4 uses: AMDGPU_TARGETS in its
// llama/server/CMakePresets.json, without gfx1150, which it ignores because that GPU is integrated.
var rocmTargets = []string{
	"gfx908", "gfx90a", "gfx942", "gfx950",
	"gfx1030", "gfx1100", "gfx1101", "gfx1102", "gfx1151", "gfx1200", "gfx1201",
}

// gfxTarget names the instruction set of the AMD GPU with this PCI folder. It returns "" if the compute driver
// does not list the GPU, or is too old to name it.
func (m Machine) gfxTarget(pciFolder string) string {
	nodes, _ := fs.ReadDir(m.Root, kfdNodes)
	for _, node := range nodes {
		properties := kfdNodes + "/" + node.Name() + "/properties"
		version := number(m.lookup(properties, " ", "gfx_target_version"))
		if version > 0 && m.exists(pciFolder+"drm/renderD"+m.lookup(properties, " ", "drm_render_minor")) {
			// The version has two decimal digits for each of the last two parts, and the name one hexadecimal.
			return fmt.Sprintf("gfx%d%x%x", version/10000, version/100%100, version%100)
		}
	}
	return ""
}
