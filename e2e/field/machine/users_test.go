//go:build field

package machine

import (
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

const (
	who = `echo $(id -u):$(id -g) $USER $LOGNAME $HOME`
	// powers prints the permitted, effective, bounding and ambient capabilities, and no_new_privs.
	powers = `echo $(awk '/^(Cap[PEBA]|NoNewPrivs)/ { print substr($2, length($2) - 2) }' /proc/self/status)`
)

func refusesUser(t *testing.T, box rig.Box, user string, code specs.Code, words ...string) {
	t.Helper()
	_, err := box.API.Exec(t.Context(), specs.ExecRequest{SandboxID: box.SandboxID, Command: "id", User: user})
	expect.Refused(t, err, code, words...)
}

func put(t *testing.T, box rig.Box, path string) error {
	req := specs.PutFileRequest{SandboxID: box.SandboxID, Path: path, Content: "x"}
	return expect.ErrOf(box.API.PutFile(t.Context(), req))
}

func aRootImageRunsAsAnyone(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{})
	box.Sh(t, "echo staff:x:50:other,app >>/etc/group")
	prints(t, box, "app", who+"; id -G; "+powers, "1234:2345 app app /tmp\n2345 50\n000 000 0fb 000 1")
	prints(t, box, "1234:nogroup", who+"; id -G", "1234:65534 app app /tmp\n65534")
	prints(t, box, "77:88", who, "77:88 77 77 /tmp")
	prints(t, box, "app", "echo out >/dev/stdout; echo err >/dev/stderr", "out\nerr")
	prints(t, box, "", "su app -c 'echo out >/dev/stdout'", "out")
	prints(t, box, "", who+"; "+powers, "0:0 root root /root\n0fb 0fb 0fb 000 1")
	refusesUser(t, box, "absent", specs.CodeInvalidArgument, `no user "absent"`)
	refusesUser(t, box, "app:absent", specs.CodeInvalidArgument, `no group "absent"`)
	refusesUser(t, box, "a b", specs.CodeInvalidArgument, "user")
	_, err := f.Exec(t.Context(), specs.ExecRequest{SandboxID: box.SandboxID, Command: "id", User: "app", Cwd: "/root"})
	expect.Refused(t, err, specs.CodePermissionDenied, "cwd /root")
	printed := f.orchestrator.CLI(t, "sandbox", "exec", "--user", "app", box.SandboxID, "--", "id", "-u")
	expect.Equal(t, "the command line", printed, "1234")
}

func withoutAllowRootASandboxIsClosed(t *testing.T, f fleet) {
	for _, req := range []specs.CreateRequest{
		{Image: f.engine.BusyboxWith(t, "USER app")},
		{Image: f.engine.BusyboxWith(t, "WORKDIR /app", "ENV HOME=/root"), User: "app"},
	} {
		box := f.create(t, req)
		prints(t, box, "", "touch file; "+who+"; "+powers, "1234:2345 app app /tmp\n000 000 000 000 1")
		prints(t, box, "1234", "grep Uid /proc/1/status", "Uid:\t1234\t1234\t1234\t1234")
		for _, user := range []string{"root", "0", "nobody", "app:0"} {
			refusesUser(t, box, user, specs.CodePermissionDenied, "allow_root")
		}
	}
	for _, user := range []string{"absent", "app:absent"} {
		for _, allowRoot := range []bool{false, true} {
			_, err := f.Create(t.Context(), specs.CreateRequest{User: user, AllowRoot: allowRoot})
			expect.Refused(t, err, specs.CodeInvalidArgument, "user", "absent")
		}
	}
}

// checkAllowRoot runs in BusyBox, so it suits every kind of node.
func checkAllowRoot(t *testing.T, f fleet, req specs.CreateRequest) rig.Box {
	t.Helper()
	req.Image, req.AllowRoot = f.engine.NonRoot(t), true
	box := f.create(t, req)
	prints(t, box, "", "whoami; "+who, "10001\n10001:0 10001 10001 /workspace")
	prints(t, box, "root", "echo secret >/tmp/roots; chmod 600 /tmp/roots; "+who, "0:0 root root /root")
	prints(t, box, "", "cat /tmp/roots", "cat: can't open '/tmp/roots': Permission denied")

	expect.NoError(t, put(t, box, "folder/file"))
	prints(t, box, "", "stat -c %u . folder folder/file", "10001\n10001\n10001")
	expect.Refused(t, put(t, box, "/etc/new"), specs.CodePermissionDenied)
	_, err := f.GetFile(t.Context(), specs.GetFileRequest{SandboxID: box.SandboxID, Path: "/tmp/roots"})
	expect.Refused(t, err, specs.CodePermissionDenied)

	for _, user := range []string{"root", "app"} {
		const daemon = "(setsid sleep 600 &); sleep 600"
		late := box.Exec(t, specs.ExecRequest{Command: daemon, User: user, TimeoutSeconds: 0.5})
		expect.Equal(t, "a timeout", late.Status, specs.StatusTimedOut)
		prints(t, box, "", "pidof sleep || echo none", "none")
	}
	return box
}

func allowRootOpensOnlyRoot(t *testing.T, f fleet) {
	box := checkAllowRoot(t, f, specs.CreateRequest{MemoryMB: 64, DiskMB: 16})
	prints(t, box, "", powers, "000 000 0fb 000 0")
	prints(t, box, "root", powers, "0fb 0fb 0fb 000 0")
	// Every thread of the guest is the user again, whichever has started root's commands.
	prints(t, box, "", "grep -h Uid /proc/1/task/*/status | sort -u", "Uid:\t10001\t10001\t0\t10001")

	bystander := box.Background(t, "sleep 600")
	for _, user := range []string{"root", "app"} {
		hog := box.Exec(t, specs.ExecRequest{Command: "dd if=/dev/zero of=/dev/null bs=100M count=1", User: user})
		expect.Equal(t, "outgrowing memory_mb", hog.Status, specs.StatusOOMKilled)
		const fill = "umask 77; mkdir /tmp/own; cat /dev/zero >/tmp/own/big"
		filler := box.Exec(t, specs.ExecRequest{Command: fill, User: user})
		expect.Equal(t, "outgrowing disk_mb", filler.Status, specs.StatusDiskFull)
		prints(t, box, user, "rm -r /tmp/own && echo freed", "freed")
	}
	waited := specs.WaitRequest{SandboxID: box.SandboxID, ExecID: bystander, WaitSeconds: new(0.0)}
	expect.Equal(t, "a bystander", expect.Value(f.Wait(t.Context(), waited))(t).Status, specs.StatusRunning)

	// The guest must change users with the threads that it has.
	crowded := f.create(t, specs.CreateRequest{User: "app", AllowRoot: true, MaxPIDs: 20})
	const crowd = "for i in $(seq 60); do sh -c 'sleep 600 &'; done & exec sleep 600"
	late := crowded.Exec(t, specs.ExecRequest{Command: crowd, User: "root", TimeoutSeconds: 2.5})
	expect.Contains(t, late.Stderr, "can't fork")
	prints(t, crowded, "", "pidof sleep || echo none", "none")

	root := f.create(t, specs.CreateRequest{Image: f.engine.NonRoot(t), User: "root"})
	expect.NoError(t, put(t, root, "/etc/new"))
	prints(t, root, "", who+"; "+powers, "0:0 root root /root\n0fb 0fb 0fb 000 0")
}

func aForkRunsAsItsOrigin(t *testing.T, f fleet) {
	origin := f.create(t, specs.CreateRequest{Image: f.engine.BusyboxWith(t, "USER app"), AllowRoot: true})
	fromRoot := f.create(t, specs.CreateRequest{User: "app"})
	f.node.Kill(t)
	f.node.Restart(t)
	prints(t, origin, "root", "id -u", "0")

	open, closed := f.snapshot(t, origin), f.snapshot(t, fromRoot)
	recorded := f.engine.CLI(t, "image", "inspect", "--format", "{{.Config.User}}", "localhost/cynode-snapshot:"+open)
	expect.Equal(t, "the user of the snapshot's image", strings.TrimSpace(recorded), "app")
	fork := f.create(t, specs.CreateRequest{SnapshotID: open})
	fork = f.create(t, specs.CreateRequest{SnapshotID: f.snapshot(t, fork)})
	prints(t, fork, "", "touch file; "+who, "1234:2345 app app /tmp")
	prints(t, fork, "root", who, "0:0 root root /root")
	fork = f.create(t, specs.CreateRequest{SnapshotID: closed})
	prints(t, fork, "", "touch file; "+who+"; "+powers, "1234:2345 app app /tmp\n000 000 000 000 1")

	f.node.Configure(t, "sandbox.security.allow_root: false")
	f.node.Signal(t, syscall.SIGHUP)
	f.node.AwaitLog(t, "node.yaml was reloaded")
	_, err := f.Create(t.Context(), specs.CreateRequest{SnapshotID: open})
	expect.Refused(t, err, specs.CodePolicyDenied, "sandbox.security.allow_root")
	// That image was root's to begin with.
	prints(t, f.create(t, specs.CreateRequest{SnapshotID: closed, User: "root"}), "", who, "0:0 root root /root")
}
