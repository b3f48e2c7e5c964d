package docker

import (
	"slices"
	"testing"

	"github.com/moby/moby/api/types/system"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestOnlyAServiceWithDevicesIsFreeOfSELinux(t *testing.T) {
	for i, spec := range []engine.ServiceSpec{{}, {NVIDIA: true}, {Devices: []string{"/dev/dri"}}} {
		options := new(docker).service(spec, nil).HostConfig.SecurityOpt
		expect.Equal(t, "label=disable", slices.Contains(options, "label=disable"), i > 0)
	}
}

func TestDockerDesktopsVirtualMachineIsReported(t *testing.T) {
	for kernel, want := range map[string]bool{"6.10.14-linuxkit": true, "6.6.87.2-microsoft-standard-WSL2": false} {
		info := describe(system.Info{OperatingSystem: "Docker Desktop", KernelVersion: kernel})
		expect.Equal(t, kernel, slices.Contains(info.Caveats, desktopCaveat), want)
	}
}
