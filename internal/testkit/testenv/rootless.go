package testenv

import (
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// User is an ordinary user with subordinate ids. The Engine's methods act on the user's own
// Podman storage, and its Env is a whole environment. No API service runs for it.
type User struct {
	Engine
	Uid, Gid uint32
	Home     string
	// Image is Busybox, already in the user's storage.
	Image string
}

// Rootless returns the tests' ordinary user.
func Rootless(t testing.TB) User {
	t.Helper()
	u := rootlessAt(t, servicePath("rootless", "home"), servicePath("rootless", "run"))
	u.Image = u.Busybox(t)
	return u
}

// PrivateRootless returns the same user with a new home under dir, and so with a Podman storage
// that this test has to itself. The user must be able to enter dir, as on a SmallDisk.
func PrivateRootless(t testing.TB, dir string) User {
	t.Helper()
	home, runtimeDir := filepath.Join(dir, "home"), filepath.Join(shortTempDir(t), "run")
	u := rootlessAt(t, home, runtimeDir)
	for _, folder := range []string{home, runtimeDir} {
		expect.NoError(t, os.Mkdir(folder, 0o700))
		expect.NoError(t, os.Chown(folder, int(u.Uid), int(u.Gid)))
	}
	t.Cleanup(func() {
		u.removeEverything(t)
		u.CLI(t, "system", "migrate") // ends the process that holds the user namespace
	})
	u.Image = u.Busybox(t)
	return u
}

func rootlessAt(t testing.TB, home, runtimeDir string) User {
	t.Helper()
	name, err := os.ReadFile(servicePath("rootless", "user"))
	requireService(t, "rootless Podman", err)
	account, err := user.Lookup(strings.TrimSpace(string(name)))
	expect.NoError(t, err)
	uid, err := strconv.ParseUint(account.Uid, 10, 32)
	expect.NoError(t, err)
	gid, err := strconv.ParseUint(account.Gid, 10, 32)
	expect.NoError(t, err)

	u := User{Uid: uint32(uid), Gid: uint32(gid), Home: home}
	u.Engine = Engine{
		Name: "podman",
		Env: []string{
			"PATH=/usr/local/bin:/usr/bin:/bin", "USER=" + account.Username,
			"HOME=" + u.Home, "XDG_RUNTIME_DIR=" + runtimeDir,
		},
		user: &syscall.Credential{Uid: u.Uid, Gid: u.Gid},
	}
	return u
}

// Command prepares to run a program as the user.
func (u User) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = u.Home, append([]string(nil), u.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: u.user}
	return cmd
}

// TempDir returns a folder of the user's, which is removed when the test ends.
func (u User) TempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp(u.Home, "test")
	expect.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	expect.NoError(t, os.Chown(dir, int(u.Uid), int(u.Gid)))
	return dir
}

// Install copies programs into one folder where the user can run them, and returns it.
func (u User) Install(t testing.TB, programs ...string) string {
	t.Helper()
	dir := u.TempDir(t)
	for _, program := range programs {
		// A file that we held open for writing could leak into a fork, and be "busy" to exec.
		out, err := exec.Command("install", "-m", "755", program, filepath.Join(dir, filepath.Base(program))).CombinedOutput()
		if err != nil {
			t.Fatalf("install %s: %v\n%s", program, err, out)
		}
	}
	return dir
}
