package hostinfo

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestOnlyTheGPUsThatAVariantDrivesCountAsItsMemory(t *testing.T) {
	const ram = 30000
	radeon := func(target string, vramMB int64, rocm bool) specs.Accelerator {
		features := specs.AcceleratorFeatures{GFXTarget: target, ROCm: rocm}
		return specs.Accelerator{Vendor: specs.VendorAMD, VRAMMB: vramMB, Features: features}
	}
	var (
		geforce  = specs.Accelerator{Vendor: specs.VendorNVIDIA, VRAMMB: 8192, VRAMFreeMB: 100}
		unified  = specs.Accelerator{Vendor: specs.VendorNVIDIA}
		iris     = specs.Accelerator{Vendor: specs.VendorIntel, DeviceID: "0000:00:02.0"}
		arc      = specs.Accelerator{Vendor: specs.VendorIntel, DeviceID: "0000:03:00.0"}
		rx6700   = radeon("gfx1031", 12288, false)
		rx7900   = radeon("gfx1100", 24560, true)
		ryzen    = radeon("gfx1036", 512, false)
		ryzenMax = radeon("gfx1151", 65536, true)
	)
	for name, test := range map[string]struct {
		variant string
		gpus    []specs.Accelerator
		want    GPUMemory
	}{
		"kept from its GPU":          {"cpu", []specs.Accelerator{geforce}, GPUMemory{}},
		"a laptop":                   {"cuda", []specs.Accelerator{geforce, iris}, GPUMemory{8192, 8192}},
		"two vendors' cards":         {"cuda", []specs.Accelerator{geforce, rx6700}, GPUMemory{20480, 20480}},
		"unified memory":             {"cuda", []specs.Accelerator{unified}, GPUMemory{0, ram}},
		"cards that ROCm leaves out": {"rocm", []specs.Accelerator{rx7900, rx6700, ryzen}, GPUMemory{24560, 24560}},
		"memory set aside":           {"rocm", []specs.Accelerator{ryzenMax}, GPUMemory{0, 65536 + ram}},
		"a card and an integrated":   {"vulkan", []specs.Accelerator{rx6700, iris}, GPUMemory{12288, 12288 + ram}},
		"a card of unknown size":     {"vulkan", []specs.Accelerator{arc}, GPUMemory{0, mostIntelVRAMMB}},
	} {
		report := specs.CapabilityReport{Compute: specs.Compute{RAMMB: ram}, GPU: group(test.gpus)}
		expect.Equal(t, name, GPUMemoryOf(report, test.variant), test.want)
	}
}
