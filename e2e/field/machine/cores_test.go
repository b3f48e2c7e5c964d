//go:build field

package machine

import (
	"cmp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// busyOnceStarted keeps listing the CPUs that it and the guest may run on, and those that it is told it has.
const busyOnceStarted = `until [ -e start ]; do sleep 0.3; done
while :; do
	awk '/^Cpus_allowed_list|^[0-9]/ { print $NF }' \
		/proc/1/task/*/status /proc/$$/status /sys/devices/system/cpu/online | sort -u >/tmp/new
	mv /tmp/new /tmp/cpus
done`

// The processes get busy with no call that would tell the node, and the node has restarted since it placed them.
func busySandboxesGetACoreEach(t *testing.T, f fleet) {
	type placed struct {
		rig.Box
		cpu string
	}
	var all []placed
	for len(all) <= runtime.NumCPU() {
		// A small share keeps the test from taking the machine.
		box := f.create(t, specs.CreateRequest{Image: f.engine.NonRoot(t), AllowRoot: true, CPUCores: 0.4})
		box.Exec(t, specs.ExecRequest{
			Command:     busyOnceStarted,
			User:        "app",
			WaitSeconds: new(0.0),
		})
		all = append(all, placed{Box: box})
	}
	f.node.Kill(t)
	f.node.Restart(t)
	for i, one := range all {
		all[i].cpu = one.Sh(t, "cat /sys/devices/system/cpu/online")
	}
	slices.SortFunc(all, func(a, b placed) int { return cmp.Compare(a.cpu, b.cpu) })
	for all[0].cpu != all[1].cpu {
		all = all[1:]
	}
	for _, one := range all[:2] {
		expect.NoError(t, put(t, one.Box, "start"))
	}
	cpus := func(one placed) string {
		file, _ := f.GetFile(t.Context(), specs.GetFileRequest{SandboxID: one.SandboxID, Path: "/tmp/cpus"})
		return strings.TrimSpace(file.Content)
	}
	rig.Await(t, "one core for each", func() bool {
		a, b := cpus(all[0]), cpus(all[1])
		return a != "" && b != "" && a != b && !strings.ContainsAny(a+b, "\n,-")
	})
}
