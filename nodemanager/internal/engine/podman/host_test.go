package podman

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestUnenforced(t *testing.T) {
	const rootless = `"security": {"rootless": true, "seccompEnabled": true}, "cgroupControllers": ["memory", "pids"], `
	for host, want := range map[string]string{
		rootless + `"cgroupVersion": "v2", "cgroupManager": "systemd"`:          "cpu",
		rootless + `"cgroupVersion": "v2", "cgroupManager": "cgroupfs"`:         "cpu memory pids",
		rootless + `"cgroupVersion": "v1", "cgroupManager": "systemd"`:          "cpu memory pids",
		`"cgroupVersion": "v2", "cgroupControllers": ["cpu", "memory", "pids"]`: "seccomp",
	} {
		var system systemInfo
		expect.NoError(t, json.Unmarshal([]byte(`{"host": {`+host+`}}`), &system))
		if got := strings.Join(system.unenforced(), " "); got != want {
			t.Errorf("%s: got %q, want %q", host, got, want)
		}
	}
}
