//go:build field

package machine

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// imageAfter returns an image with the user app, in which root has run a script.
func (f fleet) imageAfter(t *testing.T, script string, changes ...string) string {
	t.Helper()
	box := f.create(t, specs.CreateRequest{})
	box.Sh(t, script)
	files := filepath.Join(t.TempDir(), "root.tar")
	f.engine.CLI(t, "export", "--output", files, "cynode-"+box.SandboxID+"-sandbox")
	image := f.engine.Import(t, "prepared", files, append(changes, "USER app")...)
	t.Cleanup(func() { f.engine.RemoveImage(t, image) })
	return image
}

// Images for OpenShift let their user write /etc/passwd. Others keep their tools in /root, and open that to the user.
func TestImagesThatShareRootsFiles(t *testing.T) {
	t.Parallel()
	onEachEngine(t, func(t *testing.T, f fleet) {
		image := f.imageAfter(t, "chmod 666 /etc/passwd; chmod 777 /root", "ENV HOME=/root")
		box := f.create(t, specs.CreateRequest{Image: image})
		prints(t, box, "", who, "1234:2345 app app /root")

		unchanged := f.snapshot(t, box)
		box.Sh(t, "echo app:x:0:0::/tmp:/bin/sh >/etc/passwd")
		rewritten := f.snapshot(t, box)
		prints(t, f.create(t, specs.CreateRequest{SnapshotID: rewritten}), "", "id -u", "0")

		f.node.Configure(t, "sandbox.security.allow_root: false")
		f.node.Signal(t, syscall.SIGHUP)
		f.node.AwaitLog(t, "node.yaml was reloaded")
		prints(t, f.create(t, specs.CreateRequest{SnapshotID: unchanged}), "", "id -u", "1234")
		_, err := f.Create(t.Context(), specs.CreateRequest{SnapshotID: rewritten})
		expect.Refused(t, err, specs.CodePolicyDenied, "uid 0", "sandbox.security.allow_root")
	})
}

func TestAStartChangesNoMountedFile(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		const accounts = "root:x:0:0::/root:/bin/sh\n"
		shared := t.TempDir()
		passwd := filepath.Join(shared, "passwd")
		expect.NoError(t, os.WriteFile(passwd, []byte(accounts), 0o644))
		f := startFleet(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.mounts.allowed_host_paths: [" + shared + "]"}})
		box := f.create(t, specs.CreateRequest{
			Image:     engine.NonRoot(t),
			AllowRoot: true,
			Env:       map[string]string{"http_proxy": "http://127.0.0.1:1"},
			Mounts: []specs.Mount{
				{Source: passwd, Target: "/etc/passwd", ReadOnly: new(false)},
				{Source: shared, Target: "/etc/sudoers.d", ReadOnly: new(false)},
			},
		})
		prints(t, box, "", "ls /etc/sudoers.d; cat /etc/passwd; id -u", "passwd\n"+accounts+"10001")
	})
}
