package configs

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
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

func TestTheLargestAMDGPUDecidesBetweenROCmAndVulkan(t *testing.T) {
	radeon := func(vramMB int64, rocm bool) specs.Accelerator {
		features := specs.AcceleratorFeatures{ROCm: rocm}
		return specs.Accelerator{Vendor: specs.VendorAMD, VRAMMB: vramMB, Features: features}
	}
	const rocm, vulkan = "rocm " + ollamaImage + "-rocm", "vulkan " + ollamaImage
	for name, test := range map[string]struct {
		gpus               []specs.Accelerator
		arch, pushed, want string
	}{
		"not supported":           {gpus: []specs.Accelerator{radeon(12288, false)}, want: vulkan},
		"beside a small one":      {gpus: []specs.Accelerator{radeon(512, false), radeon(8192, true)}, want: rocm},
		"beside an equal one":     {gpus: []specs.Accelerator{radeon(8192, false), radeon(8192, true)}, want: rocm},
		"beside a larger one":     {gpus: []specs.Accelerator{radeon(8192, true), radeon(12288, false)}, want: vulkan},
		"no image for the CPU":    {gpus: []specs.Accelerator{radeon(8192, true)}, arch: "arm64", want: vulkan},
		"rocm is pushed anyway":   {gpus: []specs.Accelerator{radeon(8192, false)}, pushed: "rocm", want: rocm},
		"vulkan is pushed anyway": {gpus: []specs.Accelerator{radeon(8192, true)}, pushed: "vulkan", want: vulkan},
	} {
		report := specs.CapabilityReport{
			Platform: specs.Platform{Arch: test.arch},
			GPU:      specs.Accelerators{Present: true, Devices: test.gpus},
		}
		got := chooseBackend(specs.InferenceBackend{Variant: test.pushed}, report)
		expect.Equal(t, name, got.Variant+" "+got.Image, test.want)
	}
}

func TestANodeThatCannotApplyTheSizingGetsAWarning(t *testing.T) {
	var node store.Node
	warning := func(backend specs.InferenceBackend) string {
		configs := &Configs{Defaults: specs.Settings{InferenceBackend: backend}}
		return configs.Warning(&Layers{}, node)
	}
	both := specs.InferenceBackend{ContextLength: 8192, Parallel: 2}
	expect.Equal(t, "a node without inference", warning(both), "")

	node.Capabilities.Inference.Supported = true
	expect.Equal(t, "an older node, with neither key", warning(specs.InferenceBackend{}), "")
	expect.Contains(t, warning(both), "older release", "context_length and inference_backend.parallel")

	node.Status.InferenceLimits.MaxConcurrency = 4
	expect.Equal(t, "a node of this release", warning(both), "")
	node.Capabilities.Inference.ExistingService = true
	expect.Contains(t, warning(specs.InferenceBackend{Parallel: 2}), "inference_backend.parallel cannot", "ollama_url")
}
