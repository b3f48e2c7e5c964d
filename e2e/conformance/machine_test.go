package conformance

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// e2e/field/machine has the cases that need real programs or take longer.
var machineCases = []testCase{
	{"an ordinary machine", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{User: "app", AllowRoot: true, CPUCores: 1, MemoryMB: 256})
		expect.Equal(t, "the cores", box.Sh(t, "nproc"), "1")
		expect.Equal(t, "the MiB in /dev/shm", box.Sh(t, "df -m /dev/shm | awk 'NR == 2 { print $2 }'"), "208")
		expect.Equal(t, "port 80", box.Sh(t, "whoami >index.html; httpd -p 80; wget -qO- http://localhost/"), "app")
		asRoot := box.Exec(t, specs.ExecRequest{Command: "echo $(id -u) $PWD", User: "root", Cwd: "~"})
		expect.Equal(t, "root's command", asRoot.Stdout, "0 /root\n")
		_, err := x.api.PutFile(t.Context(), specs.PutFileRequest{SandboxID: box.SandboxID, Path: "/etc/passwd"})
		expect.Refused(t, err, specs.CodePermissionDenied)
	}},
}
