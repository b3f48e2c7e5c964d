package testenv

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Busybox returns an image with BusyBox's applets, /tmp, /etc/passwd and ENV A=1.
func (e Engine) Busybox(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "busybox", busyboxRoot)
}

// NonRoot returns Busybox with USER 10001.
func (e Engine) NonRoot(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "nonroot", busyboxRoot, "USER 10001")
}

// WithWorkdir returns Busybox with WORKDIR /app.
func (e Engine) WithWorkdir(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "workdir", busyboxRoot, "WORKDIR /app")
}

// BusyboxWith returns Busybox with Dockerfile instructions applied. It has a user named app,
// 1234:2345, and a folder /app that belongs to root.
func (e Engine) BusyboxWith(t testing.TB, changes ...string) string {
	t.Helper()
	return e.importBuilt(t, "custom", busyboxRoot, changes...)
}

// Glibc returns Busybox with a dynamically linked dash as /bin/sh.
func (e Engine) Glibc(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "glibc", glibcRoot)
}

// Shellless returns an image with only /bin/echo and /bin/cat.
func (e Engine) Shellless(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "shellless", shelllessRoot)
}

// Broken returns an image whose containers cannot start, because its USER does not exist.
func (e Engine) Broken(t testing.TB) string {
	t.Helper()
	return e.importBuilt(t, "broken", busyboxRoot, "USER nosuchuser")
}

// Import makes an image from the tar of a root file system and Dockerfile instructions,
// unless the engine has it. It returns localhost/cynode-test/NAME, tagged for the content.
func (e Engine) Import(t testing.TB, name, tarPath string, changes ...string) string {
	t.Helper()
	file, err := os.Open(tarPath)
	expect.NoError(t, err)
	defer file.Close()
	return e.importOnce(t, name, file, changes)
}

func (e Engine) importBuilt(t testing.TB, name string, root func() ([]byte, error), changes ...string) string {
	t.Helper()
	archive, err := root()
	expect.NoError(t, err)
	changes = append([]string{"ENV A=1", "ENV PATH=/usr/local/bin:/usr/bin:/bin"}, changes...)
	return e.importOnce(t, name, bytes.NewReader(archive), changes)
}

// imported spares a test binary from asking an engine twice about an image.
var imported sync.Map

func (e Engine) importOnce(t testing.TB, name string, archive io.ReadSeeker, changes []string) string {
	t.Helper()
	hash := sha256.New()
	fmt.Fprintf(hash, "%q", changes)
	_, err := io.Copy(hash, archive)
	expect.NoError(t, err)
	version := fmt.Sprintf("%.6x", hash.Sum(nil))
	ref := "localhost/cynode-test/" + name + ":" + version
	key := fmt.Sprint(e.Env, ref)
	if _, ok := imported.Load(key); ok {
		return ref
	}

	lock, err := os.Create(servicePath(e.Name, "image-"+version+".lock"))
	expect.NoError(t, err)
	defer lock.Close()
	expect.NoError(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := e.run(nil, "image", "inspect", ref); err != nil {
		args := []string{"import"}
		for _, change := range changes {
			args = append(args, "--change", change)
		}
		_, err = archive.Seek(0, io.SeekStart)
		expect.NoError(t, err)
		_, err = e.run(archive, append(args, "-", ref)...)
		expect.NoError(t, err)
	}
	imported.Store(key, true)
	return ref
}
