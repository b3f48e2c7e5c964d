package conformance

import (
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var diskCases = []testCase{
	{"disk_mb", func(t *testing.T, x target) {
		ctx, box := t.Context(), x.create(t, specs.CreateRequest{DiskMB: 6})
		put := func(megabytes int) error {
			content := strings.Repeat("x", megabytes<<20)
			return expect.ErrOf(box.API.PutFile(ctx, specs.PutFileRequest{SandboxID: box.SandboxID, Path: "put", Content: content}))
		}
		box.Sh(t, "truncate -s 1G sparse; head -c 8000000 /dev/zero > /dev/shm/memory; head -c 4000000 /dev/zero > a; ln a b")
		expect.NoError(t, put(1))
		expect.Refused(t, put(2), specs.CodeResourceLimit, "disk_mb")
		longer := specs.EditFileRequest{SandboxID: box.SandboxID, Path: "put", OldText: strings.Repeat("x", 1024), ReplaceAll: true}
		longer.NewText = strings.Repeat(longer.OldText, 4)
		expect.Refused(t, expect.ErrOf(operations.EditFile.Call(ctx, x.call, longer)), specs.CodeResourceLimit, "disk_mb")
		expect.Equal(t, "after a refused write", box.Sh(t, "ls -A | xargs; wc -c < put; rm a b put"), "a b put sparse\n1048576")
		expect.NoError(t, put(5))
		box.Sh(t, "rm put")

		if !x.isMCP { // the other ways to write do not depend on the way of calling
			var last specs.ExecEvent
			quick := specs.ExecRequest{SandboxID: box.SandboxID, Command: "head -c 7000000 /dev/zero > junk"}
			expect.NoError(t, x.client.Service().ExecStream(ctx, quick, func(event specs.ExecEvent) error {
				last = event
				return nil
			}))
			expect.Equal(t, "a streamed command", last.Status, specs.StatusDiskFull)
			return
		}
		for name, command := range map[string]string{
			"a file that is written at once": "head -c 7000000 /dev/zero > /tmp/junk",
			"empty files":                    "mkdir /tmp/junk; cd /tmp/junk; i=0; while :; do : > $((i += 1)); done",
			"a deleted file":                 "exec 3> gone; rm gone; head -c 7000000 /dev/zero >&3; sleep 600",
			"a file that the engine mounts":  "head -c 7000000 /dev/zero > /etc/hostname",
			"a file that the node mounts":    "head -c 7000000 /dev/zero > /etc/hosts",
		} {
			result := box.Try(t, command)
			expect.Equal(t, name, result.Status, specs.StatusDiskFull)
			again := expect.Value(box.API.Wait(ctx, specs.WaitRequest{SandboxID: box.SandboxID, ExecID: result.ExecID}))(t)
			expect.Equal(t, name+", asked again", again.Status, specs.StatusDiskFull)
			expect.Equal(t, "its exit code is 0", *result.ExitCode == 0, false)
			box.Sh(t, "rm -rf /tmp/junk && echo sandbox > /etc/hostname && echo 127.0.0.1 localhost > /etc/hosts")
			box.Sh(t, "head -c 3000000 /dev/zero > fits; rm fits")
		}

		busy := box.Background(t, "while :; do cat /proc/self/maps; done > /dev/null")
		slow := box.Try(t, "while :; do head -c 300000 /dev/zero >> log; sleep 0.02; done")
		expect.Equal(t, "a slow writer", slow.Status, specs.StatusDiskFull)
		beside := specs.WaitRequest{SandboxID: box.SandboxID, ExecID: busy, WaitSeconds: new(0.0)}
		expect.Equal(t, "a busy command beside it", expect.Value(box.API.Wait(ctx, beside))(t).Status, specs.StatusRunning)
	}},
}
