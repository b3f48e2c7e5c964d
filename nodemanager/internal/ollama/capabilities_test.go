package ollama

import (
	"context"
	"errors"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestVulkanGetsPerfmonWhereTheEngineKnowsIt(t *testing.T) {
	onEachEngine(t, func(t *testing.T, e testenv.Engine, options Options) {
		const perfmon = 1 << 38
		n := startNode(t, options)
		expect.NoError(t, n.Apply(t.Context(), Desired{Enabled: true, Image: e.Ollama(t), Variant: "vulkan"}, true))
		pid := e.CLI(t, "inspect", "--format", "{{.State.Pid}}", n.name)
		status := expect.Value(os.ReadFile("/proc/" + pid + "/status"))(t)
		effective := regexp.MustCompile(`CapEff:\s*(\w+)`).FindSubmatch(status)[1]
		granted := expect.Value(strconv.ParseUint(string(effective), 16, 64))(t)&perfmon != 0

		if e.Name == "docker" && strings.HasPrefix(e.CLI(t, "version", "--format", "{{.Server.Version}}"), "20.") {
			expect.Contains(t, n.log.String(), "unknown capability", "CAP_PERFMON")
		} else {
			expect.Equal(t, "CAP_PERFMON", granted, true)
		}
	})
}

// olderEngine knows no capability that a container could ask for.
type olderEngine struct{ Engine }

func (e olderEngine) StartService(ctx context.Context, spec engine.ServiceSpec) error {
	if len(spec.Capabilities) > 0 {
		return errors.New("unknown capability")
	}
	return e.Engine.StartService(ctx, spec)
}

func TestARefusedCapabilityLeavesOllamaItsGPU(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		s.options.Engine = olderEngine{host}
		want := Desired{Enabled: true, Image: "good", Variant: "vulkan", Devices: []string{"/dev/dri"}}
		expect.NoError(t, s.Apply(t.Context(), want, true))
		expect.Equal(t, "the devices", strings.Join(host.spec.Devices, " "), "/dev/dri")
		expect.Equal(t, "OLLAMA_VULKAN", host.spec.Env["OLLAMA_VULKAN"], "1")
	})
}
