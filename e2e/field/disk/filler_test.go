//go:build field

package disk

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// endlessWriters write below /tmp/junk, or to no name at all.
var endlessWriters = []struct{ name, command string }{
	{"one file", "mkdir -p /tmp/junk/hidden; cd /tmp/junk/hidden; exec > big; chmod 0 .; cat /dev/zero"},
	{"small files", "mkdir -p /tmp/junk; cd /tmp/junk; i=0; while :; do echo x > $((i += 1)); done"},
	{"a deleted file", "exec 3> /tmp/gone; rm /tmp/gone; cat /dev/zero >&3"},
}

const cleanUp = "chmod -Rf 700 /tmp/junk; rm -rf /tmp/junk"

func TestASandboxThatWritesWithoutEndFailsNoCallOfAnotherOwner(t *testing.T) {
	onEach(t, func(t *testing.T, kind string) {
		m := startMachine(t, kind)
		job := specs.CreateRequest{}
		if kind == rootless {
			job.Image = m.node.Engine.NonRoot(t) // its files belong to a user that the node is not
		}
		box := rig.Create(t, m.orchestrator.Agent(t, "filler").Service(), job)
		box.Sh(t, "echo work > saved; (exec >&- 2>&-; sleep 600 &)")
		defer m.startNeighbour(t)()
		for _, writer := range endlessWriters {
			var result specs.ExecResult
			least := m.leastFreeMB(t, func() { result = box.Try(t, writer.command) })
			t.Logf("%s: at least %d MiB stayed free", writer.name, least)
			expect.Equal(t, writer.name, result.Status, specs.StatusDiskFull)
			expect.Equal(t, "the floor held", least >= floorMB, true)
			expect.Equal(t, "its earlier work", box.Sh(t, "cat saved; pidof sleep | wc -w"), "work\n1")
			box.Sh(t, cleanUp+"; echo small > note")
			box.Sh(t, "head -c 5000000 /dev/zero > large; rm large")
		}
		rig.Await(t, "the audit record", func() bool {
			return len(m.orchestrator.Audit(t, adminapi.AuditQuery{Action: nodeapi.ActionDiskFull})) > 0
		})
		expect.Equal(t, "it relied on guests", strings.Contains(m.node.Log(), "relies on their guests"), kind == dockerGroup)
	}, podman, docker, rootless, dockerGroup)
}

func TestAHostileSandboxCannotTakeTheDisk(t *testing.T) {
	m := startMachine(t, docker)
	api := m.orchestrator.Agent(t, "filler").Service()
	defer m.startNeighbour(t)()

	t.Run("by trying again and again", func(t *testing.T) {
		box := rig.Create(t, api, specs.CreateRequest{})
		again := specs.ExecRequest{SandboxID: box.SandboxID, Command: "ulimit -f unlimited; cat /dev/zero >> /tmp/junk"}
		var err error
		least := m.leastFreeMB(t, func() {
			for try := 0; try < 100 && err == nil; try++ {
				_, err = api.Exec(t.Context(), again)
			}
		})
		t.Logf("at least %d MiB stayed free", least)
		expect.Refused(t, err, specs.CodeResourceLimit, "delete_file")
		expect.Value(api.DeleteFile(t.Context(), specs.DeleteFileRequest{SandboxID: box.SandboxID, Path: "/tmp/junk"}))(t)
		box.Sh(t, "head -c 5000000 /dev/zero > large")
	})
	for name, command := range map[string]string{
		"through a file that the engine mounts": "cat /dev/zero > /etc/hostname",
		"by cutting its guest off":              "mv /.cynode /.gone; (sleep 1; cat /dev/zero > big) & cat /dev/zero > big2",
		"by reserving too much at once":         "fallocate -l 10G big",
	} {
		t.Run(name, func(t *testing.T) {
			box := rig.Create(t, api, specs.CreateRequest{})
			var result specs.ExecResult
			least := m.leastFreeMB(t, func() { result = box.Try(t, command) })
			t.Logf("%s; at least %d MiB stayed free", result.Status, least)
			expect.Equal(t, "it was stopped", result.Status != specs.StatusRunning && !rig.Succeeded(result), true)
			expect.Equal(t, "the floor held", least >= floorMB, true)
		})
		rig.Await(t, "its files to go", func() bool { return m.disk.Available(t) > 250<<20 })
	}
}

// Small reservations in a loop outrun the node, so the disk is full for a moment.
func TestReservedSpaceIsTakenBack(t *testing.T) {
	onEach(t, func(t *testing.T, kind string) {
		m := startMachine(t, kind)
		box := rig.Create(t, m.orchestrator.Agent(t, "filler").Service(), specs.CreateRequest{})
		box.Sh(t, "echo work > saved")
		m.node.Signal(t, syscall.SIGSTOP) // so that it cannot win the race
		pid := m.node.Engine.CLI(t, "ps", "--filter", "label="+m.node.Label, "--format", "{{.Pid}}")
		file := expect.Value(os.OpenFile("/proc/"+strings.TrimSpace(pid)+"/root/workspace/saved", os.O_WRONLY, 0))(t)
		expect.NoError(t, errors.Join(syscall.Fallocate(int(file.Fd()), 0, 0, m.disk.Available(t)-10<<20), file.Close()))
		m.node.Signal(t, syscall.SIGCONT)
		rig.Await(t, "the space to come back", func() bool { return m.disk.Available(t) > 250<<20 })
		expect.Equal(t, "its work", box.Sh(t, "head -n 1 saved"), "work")
	}, podman, rootless)
}

// With allow_root nothing refuses such a call, so the disk is full for a moment.
func TestAHugeReservationUnderAllowRootIsTakenBack(t *testing.T) {
	t.Parallel()
	m := startMachine(t, podman)
	box := rig.Create(t, m.orchestrator.Agent(t, "filler").Service(), specs.CreateRequest{User: "app", AllowRoot: true})
	box.Sh(t, "echo work > saved")
	result := box.Exec(t, specs.ExecRequest{Command: "fallocate -l 10G /root/big", User: "root"})
	expect.Equal(t, "it succeeded", rig.Succeeded(result), false)
	rig.Await(t, "the space to come back", func() bool { return m.disk.Available(t) > 250<<20 })
	expect.Equal(t, "its work", box.Sh(t, "cat saved"), "work")
}

func TestAHostsFolderIsNotCountedWhereverTheJobMovesIt(t *testing.T) {
	t.Parallel()
	shared := t.TempDir()
	m := startMachine(t, podman, "sandbox.mounts.allowed_host_paths: ["+shared+"]")
	job := specs.CreateRequest{DiskMB: 5, Mounts: []specs.Mount{{Source: shared, Target: "/a/b", ReadOnly: new(false)}}}
	box := rig.Create(t, m.orchestrator.Agent(t, "agent").Service(), job)
	box.Sh(t, "mv /a /moved; head -c 20000000 /dev/zero > /moved/b/large")
	expect.Equal(t, "its own files", box.Try(t, "head -c 20000000 /dev/zero > large").Status, specs.StatusDiskFull)
}
