package hostinfo

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

const pciDevices = "sys/bus/pci/devices"

var (
	// vendors maps PCI vendor IDs to names. Other vendors' display devices, such as a server's management chip,
	// cannot run models.
	vendors    = map[string]string{"0x10de": specs.VendorNVIDIA, "0x1002": specs.VendorAMD, "0x1022": specs.VendorAMD, "0x8086": specs.VendorIntel}
	npuDrivers = []string{"intel_vpu", "amdxdna"}
)

func group(devices []specs.Accelerator) specs.Accelerators {
	return specs.Accelerators{Present: len(devices) > 0, Devices: append([]specs.Accelerator{}, devices...)}
}

func (m Machine) exists(path string) bool {
	_, err := fs.Stat(m.Root, path)
	return err == nil
}

func (m Machine) megabytes(path string) int64 {
	size, _ := strconv.ParseInt(m.read(path), 10, 64)
	return size >> 20
}

// accelerators lists the GPUs and NPUs that are bound to a driver that supports compute.
func (m Machine) accelerators(ctx context.Context) (gpu, npu specs.Accelerators) {
	gpus := m.nvidia(ctx)
	var npus []specs.Accelerator
	entries, _ := fs.ReadDir(m.Root, pciDevices)
	for _, entry := range entries {
		folder := pciDevices + "/" + entry.Name() + "/"
		vendor, driver, class := vendors[m.read(folder+"vendor")], m.lookup(folder+"uevent", "=", "DRIVER"), m.read(folder+"class")
		device := specs.Accelerator{
			Vendor:   vendor,
			DeviceID: entry.Name(),
			Model:    cmp.Or(m.read(folder+"product_name"), "PCI "+m.lookup(folder+"uevent", "=", "PCI_ID")),
			Features: specs.AcceleratorFeatures{Driver: driver, DriverVersion: m.read("sys/module/" + driver + "/version")},
		}
		switch {
		case slices.Contains(npuDrivers, driver):
			npus = append(npus, device)
		case driver == "amdgpu":
			device.VRAMMB = m.megabytes(folder + "mem_info_vram_total")
			device.VRAMFreeMB = device.VRAMMB - m.megabytes(folder+"mem_info_vram_used")
			device.Features.GFXTarget = m.gfxTarget(folder)
			device.Features.ROCm = m.exists("dev/kfd") && slices.Contains(rocmTargets, device.Features.GFXTarget)
			gpus = append(gpus, device)
		case driver == "i915", driver == "xe":
			gpus = append(gpus, device)
		case driver == "nvidia" && strings.HasPrefix(class, "0x03"):
			// Prefer nvidia-smi's entry, which has more detail. Match by suffix, because nvidia-smi pads the
			// PCI domain to eight digits.
			if !slices.ContainsFunc(gpus, func(known specs.Accelerator) bool { return strings.HasSuffix(known.DeviceID, entry.Name()) }) {
				gpus = append(gpus, device)
			}
		}
	}
	return group(gpus), group(npus)
}

func (m Machine) nvidia(ctx context.Context) (gpus []specs.Accelerator) {
	const fields = "pci.bus_id,name,memory.total,memory.free,driver_version,compute_cap"
	output, err := m.Run(ctx, "nvidia-smi", "--query-gpu="+fields, "--format=csv,noheader,nounits")
	if err != nil {
		return nil
	}
	table := csv.NewReader(bytes.NewReader(output))
	table.TrimLeadingSpace, table.FieldsPerRecord = true, strings.Count(fields, ",")+1
	rows, _ := table.ReadAll()
	for _, row := range rows {
		// Devices that share the host's memory report [N/A], which leaves these zero.
		total, _ := strconv.ParseInt(row[2], 10, 64)
		free, _ := strconv.ParseInt(row[3], 10, 64)
		gpus = append(gpus, specs.Accelerator{
			Vendor: specs.VendorNVIDIA, DeviceID: strings.ToLower(row[0]), Model: row[1], VRAMMB: total, VRAMFreeMB: free,
			Features: specs.AcceleratorFeatures{Driver: "nvidia", DriverVersion: row[4], CUDACapability: row[5]},
		})
	}
	return gpus
}

// Devices returns what Ollama's container needs to use every accelerator in a report.
func (m Machine) Devices(report specs.CapabilityReport) (paths []string, nvidia bool) {
	if report.Inference.CPUOnly {
		return nil, false
	}
	wanted := map[string]bool{"/dev/accel": report.NPU.Present}
	for _, gpu := range report.GPU.Devices {
		nvidia = nvidia || gpu.Vendor == specs.VendorNVIDIA
		wanted["/dev/dri"] = wanted["/dev/dri"] || gpu.Vendor != specs.VendorNVIDIA
		wanted["/dev/kfd"] = wanted["/dev/kfd"] || gpu.Vendor == specs.VendorAMD
	}
	for path, needed := range wanted {
		if needed && m.exists(path[1:]) {
			paths = append(paths, path)
		}
	}
	slices.Sort(paths)
	return paths, nvidia
}
