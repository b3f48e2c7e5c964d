package hostinfo

import (
	"context"
	"fmt"
	"os/exec"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// withRadeons is a machine with one AMD GPU for each gfx_target_version. A negative version stands for a GPU
// that the compute driver does not list. The files were not taken from real hardware.
func withRadeons(versions ...int) (Machine, fstest.MapFS) {
	files := fstest.MapFS{}
	set := func(path, content string) { files[path] = &fstest.MapFile{Data: []byte(content + "\n")} }
	set("dev/kfd", "")
	set("dev/dri/card0", "")
	set(kfdNodes+"/0/properties", "cpu_cores_count 16\ngfx_target_version 0\ndrm_render_minor 0")
	for i, version := range versions {
		folder, minor := fmt.Sprintf("%s/0000:%02d:00.0/", pciDevices, i+1), 128+i
		set(folder+"vendor", "0x1002")
		set(folder+"uevent", "DRIVER=amdgpu")
		set(fmt.Sprintf("%sdrm/renderD%d/dev", folder, minor), "")
		if version >= 0 { // the topology need not be in the order of the PCI addresses
			properties := fmt.Sprintf("simd_count 80\ngfx_target_version %d\ndrm_render_minor %d", version, minor)
			set(fmt.Sprintf("%s/%d/properties", kfdNodes, len(versions)-i), properties)
		}
	}
	noPrograms := func(context.Context, string, ...string) ([]byte, error) { return nil, exec.ErrNotFound }
	return Machine{Root: files, Run: noPrograms}, files
}

func TestROCmIsReportedOnlyForTheGPUsThatItsImageDrives(t *testing.T) {
	for name, test := range map[string]struct {
		versions []int
		want     string
	}{
		"RX 580":                         {[]int{80003}, "[gfx803 false]"},
		"RX 5700":                        {[]int{100100}, "[gfx1010 false]"},
		"RX 6600":                        {[]int{100302}, "[gfx1032 false]"},
		"RX 6700":                        {[]int{100301}, "[gfx1031 false]"},
		"RX 6800":                        {[]int{100300}, "[gfx1030 true]"},
		"RX 9070":                        {[]int{120001}, "[gfx1201 true]"},
		"MI210":                          {[]int{90010}, "[gfx90a true]"},
		"Ryzen AI 9":                     {[]int{110500}, "[gfx1150 false]"},
		"Ryzen AI Max":                   {[]int{110501}, "[gfx1151 true]"},
		"RX 7900 and an integrated GPU":  {[]int{110000, 100306}, "[gfx1100 true gfx1036 false]"},
		"one that is not listed":         {[]int{-1, 110000}, "[ false gfx1100 true]"},
		"a kernel that names no targets": {[]int{0}, "[ false]"},
	} {
		machine, _ := withRadeons(test.versions...)
		report := reportOf(t, machine, "")
		var got []any
		for _, gpu := range report.GPU.Devices {
			got = append(got, gpu.Features.GFXTarget, gpu.Features.ROCm)
		}
		expect.Equal(t, name, fmt.Sprint(got), test.want)
		// An admin may push the variant rocm for any of them.
		expect.Equal(t, name, fmt.Sprint(machine.Devices(report)), "[/dev/dri /dev/kfd] false")
	}
}

func TestTheDoctorAsksForROCmOnlyWhereItWouldBeUsed(t *testing.T) {
	machine, files := withRadeons(100301, 110000)
	findings := machine.CheckGPUs(t.Context(), engine.Info{})
	expect.Contains(t, findings[0].Detail, "gfx1031", "Vulkan")
	expect.Equal(t, "the advice", findings[0].Fix+findings[1].Fix, "")

	delete(files, "dev/kfd")
	expect.Contains(t, machine.CheckGPUs(t.Context(), engine.Info{})[1].Detail, "no /dev/kfd")
	expect.Equal(t, "ROCm without /dev/kfd", reportOf(t, machine, "").GPU.Devices[1].Features.ROCm, false)
}
