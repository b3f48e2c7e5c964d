package hostinfo

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestOnlyTheGPUsThatAVariantDrivesCountAsItsMemory(t *testing.T) {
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
		want    int
	}{
		"kept from its GPU":          {"cpu", []specs.Accelerator{geforce}, 0},
		"a laptop":                   {"cuda", []specs.Accelerator{geforce, iris}, 8192},
		"two vendors' cards":         {"cuda", []specs.Accelerator{geforce, rx6700}, 20480},
		"unified memory":             {"cuda", []specs.Accelerator{unified}, 0},
		"cards that ROCm leaves out": {"rocm", []specs.Accelerator{rx7900, rx6700, ryzen}, 24560},
		"memory set aside":           {"rocm", []specs.Accelerator{ryzenMax}, 0},
		"a card and an integrated":   {"vulkan", []specs.Accelerator{rx6700, iris}, 12288},
		"a card of unknown size":     {"vulkan", []specs.Accelerator{arc}, 0},
	} {
		report := specs.CapabilityReport{GPU: group(test.gpus)}
		expect.Equal(t, name, DedicatedVRAMMB(report, test.variant), test.want)
	}
}
