package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Debian returns the image of deploy/sandbox/Containerfile, with PostgreSQL, Chromium and gdb added. Its USER is
// user, who has passwordless sudo. It has no apt source. It takes minutes to build, so it is for field tests only.
func (e Engine) Debian(t testing.TB) string {
	t.Helper()
	archive := Asset(t, "debian-image")
	version := strings.TrimSuffix(strings.TrimPrefix(filepath.Base(archive), "debian-"), ".tar")
	ref := "localhost/cynode-test/debian:" + version

	lock := expect.Value(os.Create(servicePath("image-" + e.Name + "-" + version + ".lock")))(t)
	defer lock.Close()
	expect.NoError(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := e.run(nil, "image", "inspect", ref); err != nil {
		e.CLI(t, "load", "--quiet", "--input", archive)
	}
	return ref
}
