package hostinfo

import (
	"context"
	"fmt"
	"os/exec"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

// constructed is a machine with one device of each kind. Its files follow the formats of
// sysfs and nvidia-smi; they were not taken from real hardware.
func constructed(smi string) Machine {
	files := fstest.MapFS{}
	set := func(path, content string) { files[path] = &fstest.MapFile{Data: []byte(content + "\n")} }
	for address, device := range map[string][4]string{
		"0000:00:02.0": {"0x8086", "0x030000", "i915", "8086:7D55"}, "0000:00:0b.0": {"0x8086", "0x120000", "intel_vpu", "8086:7D1D"},
		"0000:01:00.0": {"0x10de", "0x030000", "nvidia", "10DE:2684"}, "0000:01:00.1": {"0x10de", "0x040300", "snd_hda_intel", "10DE:22BA"},
		"0000:03:00.0": {"0x1002", "0x030000", "amdgpu", "1002:744C"}, "0000:05:00.0": {"0x1a03", "0x030000", "ast", "1A03:2000"},
		"0000:c4:00.1": {"0x1022", "0x118000", "amdxdna", "1022:1502"},
	} {
		set(pciDevices+"/"+address+"/vendor", device[0])
		set(pciDevices+"/"+address+"/class", device[1])
		set(pciDevices+"/"+address+"/uevent", "DRIVER="+device[2]+"\nPCI_ID="+device[3])
	}
	set(pciDevices+"/0000:03:00.0/mem_info_vram_total", "25753026560")
	set(pciDevices+"/0000:03:00.0/drm/renderD128/dev", "226:128")
	set(kfdNodes+"/1/properties", "gfx_target_version 110000\ndrm_render_minor 128")
	for _, device := range []string{"dev/kfd", "dev/dri/renderD128", "dev/accel/accel0"} {
		set(device, "")
	}
	return Machine{Root: files, Run: func(context.Context, string, ...string) ([]byte, error) {
		if smi == "" {
			return nil, exec.ErrNotFound
		}
		return []byte(smi), nil
	}}
}

func reportOf(t *testing.T, m Machine, more string) specs.CapabilityReport {
	t.Helper()
	config, _, err := nodeconfig.Parse("/n", []byte("version: 1\nnode: {id: n}\norchestrator: {url: 'https://o.example.com'}\n"+more), false)
	if err != nil {
		t.Fatal(err)
	}
	return m.Report(t.Context(), config, engine.Info{Name: "podman", Version: "4.3.1"})
}

func want(t *testing.T, got any, text string) {
	t.Helper()
	if fmt.Sprint(got) != text {
		t.Errorf("got %v\nwant %s", got, text)
	}
}

const smiLine = "00000000:01:00.0, NVIDIA GeForce RTX 4090, 24564, %d, %s, 8.9\n"

func TestEveryAcceleratorIsFoundAndGranted(t *testing.T) {
	machine := constructed(fmt.Sprintf(smiLine, 24000, "550.54"))
	report := reportOf(t, machine, "")
	var found []string
	for _, d := range append(report.GPU.Devices, report.NPU.Devices...) {
		found = append(found, fmt.Sprintf("%s/%s/%d/%s/%t", d.Vendor, d.Features.Driver, d.VRAMMB, d.Features.CUDACapability, d.Features.ROCm))
	}
	want(t, found, "[nvidia/nvidia/24564/8.9/false intel/i915/0//false amd/amdgpu/24560//true intel/intel_vpu/0//false amd/amdxdna/0//false]")
	want(t, fmt.Sprint(machine.Devices(report)), "[/dev/accel /dev/dri /dev/kfd] true")
	want(t, fmt.Sprint(machine.Devices(reportOf(t, machine, "inference: {allow_gpu: false}"))), "[] false")
	want(t, len(reportOf(t, constructed(""), "").GPU.Devices), "3")

	only := reportOf(t, machine, "sandbox: {mode: sandbox_only}")
	want(t, []any{only.GPU.Present, only.Inference.Supported, only.Sandbox.Supported, only.Node.Labels}, "[false false true [no_inference sandbox_only]]")
}

func TestTheHashIgnoresWhatIsFreeButNotADriver(t *testing.T) {
	hash := func(free int, driver string) string {
		report := reportOf(t, constructed(fmt.Sprintf(smiLine, free, driver)), "")
		report.Compute.StorageFreeMB = int64(free)
		return Hash(report)
	}
	want(t, []bool{hash(1, "550") == hash(2, "550"), hash(1, "550") == hash(1, "560")}, "[true false]")
}

func TestThisMachineGivesEveryBasicFact(t *testing.T) {
	r := reportOf(t, This(), "storage: {cache_dir: /tmp}")
	if r.Platform.Distro == "" || r.Platform.KernelVersion == "" || r.Compute.CPUModel == "" || r.Compute.RAMMB == 0 || r.Compute.StorageFreeMB == 0 {
		t.Errorf("%+v", r)
	}
}
