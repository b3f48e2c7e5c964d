package podman

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestOnlyAServiceWithDevicesIsFreeOfSELinux(t *testing.T) {
	for i, spec := range []engine.ServiceSpec{{}, {NVIDIA: true}, {Devices: []string{"/dev/dri"}}} {
		request := string(expect.Value(json.Marshal(host{}.service(spec, nil)))(t))
		expect.Equal(t, request, strings.Contains(request, `"selinux_opts":["disable"]`), i > 0)
	}
}
