package configs

import (
	"testing"

	"github.com/cynode-dev/cynode/specs"
)

func TestOllamaIsChosenForTheAccelerators(t *testing.T) {
	nvidia, intel := specs.Accelerator{Vendor: specs.VendorNVIDIA}, specs.Accelerator{Vendor: specs.VendorIntel}
	amd := specs.Accelerator{Vendor: specs.VendorAMD, Features: specs.AcceleratorFeatures{ROCm: true}}
	for want, gpus := range map[string][]specs.Accelerator{"cpu " + ollamaImage: nil, "cuda " + ollamaImage: {intel, nvidia}, "rocm " + ollamaImage + "-rocm": {intel, amd}, "vulkan " + ollamaImage: {intel}} {
		report := specs.CapabilityReport{GPU: specs.Accelerators{Present: gpus != nil, Devices: gpus}}
		if got := chooseBackend(specs.InferenceBackend{}, report); got.Variant+" "+got.Image != want || *got.Enabled {
			t.Errorf("want %s, got %+v", want, got)
		}
		report.Inference = specs.InferenceCapability{Supported: true, CPUOnly: true}
		if got := chooseBackend(specs.InferenceBackend{Image: "own", Variant: "cuda"}, report); got.Variant != "cpu" || got.Image != "own" || !*got.Enabled {
			t.Errorf("without allow_gpu: %+v", got)
		}
	}
}
