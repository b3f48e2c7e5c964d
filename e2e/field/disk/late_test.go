//go:build field

package disk

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/guest/procstat"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// On a busy machine, a node may get no CPU for as long as a writer needs to fill a small disk.
func TestTheFloorHoldsThoughTheNodeIsLate(t *testing.T) {
	t.Parallel()
	m := startMachine(t, docker)
	box := rig.Create(t, m.orchestrator.Agent(t, "filler").Service(), specs.CreateRequest{User: "app", AllowRoot: true})
	container := strings.TrimSpace(m.node.Engine.CLI(t, "ps", "--quiet", "--filter", "label="+m.node.Label))
	root := "/proc/" + strings.TrimSpace(m.node.Engine.CLI(t, "inspect", "--format", "{{.State.Pid}}", container)) + "/root"
	box.Background(t, "sleep 600")

	for _, writer := range []struct{ name, user, command string }{
		{"one file of another user", "root", "exec cat /dev/zero > big"},
		{"empty files", "", "i=0; while :; do : > $((i += 1)); done"},
	} {
		gated := "mkdir /tmp/junk; cd /tmp/junk; echo $$ > pid; until [ -e go ]; do sleep 0.01; done; " + writer.command
		started := box.Exec(t, specs.ExecRequest{Command: gated, User: writer.user, WaitSeconds: new(0.0)})
		pid := box.Sh(t, "until [ -s /tmp/junk/pid ]; do sleep 0.01; done; cat /tmp/junk/pid")
		held := func() bool {
			content, _ := os.ReadFile(root + "/proc/" + pid + "/stat") // it ends if the disk is full
			stat, _ := procstat.Parse(content)
			return stat.State == 'T'
		}

		m.node.Signal(t, syscall.SIGSTOP)
		expect.NoError(t, os.WriteFile(root+"/tmp/junk/go", nil, 0o600))
		rig.Await(t, "the writer to be held", func() bool { return held() || m.underFloor(t) })
		m.node.Signal(t, syscall.SIGCONT)

		result := expect.Value(box.API.Wait(t.Context(), specs.WaitRequest{SandboxID: box.SandboxID, ExecID: started.ExecID}))(t)
		expect.Equal(t, writer.name, result.Status, specs.StatusDiskFull)
		expect.Equal(t, writer.name+" passed the floor", m.underFloor(t), false)
		expect.Equal(t, "the clean-up", rig.Succeeded(box.Exec(t, specs.ExecRequest{Command: cleanUp, User: "root"})), true)
	}
	expect.Equal(t, "the state of a bystander", box.Sh(t, "cut -d ' ' -f 3 /proc/$(pidof sleep)/stat"), "S")

	m.disk.FillLeaving(t, (floorMB+90)<<20)
	expect.Equal(t, "a write within its share", box.Sh(t, "head -c 30000000 /dev/zero > /tmp/a; wc -c < /tmp/a"), "30000000")
}

func (m machine) underFloor(t *testing.T) bool {
	var space syscall.Statfs_t
	expect.NoError(t, syscall.Statfs(m.disk.Dir, &space))
	bytesPerInode := space.Blocks * uint64(space.Frsize) / space.Files
	return min(space.Bavail*uint64(space.Frsize), space.Ffree*bytesPerInode) < floorMB<<20
}
