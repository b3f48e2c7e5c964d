//go:build field

package machine

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// Under AppArmor, a container whose engine forbids new privileges may send no signal.
func theGuestAndNotTheEngineForbidsNewPrivileges(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{Image: f.engine.NonRoot(t), Network: specs.NetworkRestricted})
	containers := strings.Fields(f.engine.CLI(t, "ps", "--quiet", "--filter", "label=cynode.sandbox_id="+box.SandboxID))
	expect.Equal(t, "the sandbox and its sidecar", len(containers), 2)
	for _, container := range containers {
		pid, options, _ := strings.Cut(
			f.engine.CLI(t, "inspect", "--format", "{{.State.Pid}} {{.HostConfig.SecurityOpt}}", container), " ")
		expect.Equal(t, "the engine's flag in "+options, strings.Contains(options, "no-new-privileges"), false)
		threads := expect.Value(filepath.Glob("/proc/" + pid + "/task/*/status"))(t)
		expect.Equal(t, "several threads", len(threads) > 1, true)
		for _, thread := range threads {
			expect.Contains(t, string(expect.Value(os.ReadFile(thread))(t)), "NoNewPrivs:\t1")
		}
	}
}

func editedHostsStayInTheirSandbox(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{})
	prints(t, box, "", "echo 127.0.0.9 mine >>/etc/hosts; grep -c mine /etc/hosts", "1")
	for _, other := range []specs.CreateRequest{{}, {SnapshotID: f.snapshot(t, box)}} {
		prints(t, f.create(t, other), "", "grep mine /etc/hosts; hostname -i; grep NoNewPrivs /proc/self/status",
			"127.0.0.1\nNoNewPrivs:\t1")
	}
}
