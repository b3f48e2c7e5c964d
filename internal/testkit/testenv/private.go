package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// PrivateEngine is an engine that one test has to itself, so the test may kill it or fill its
// disk. It starts with no images. Its containers are removed when the test ends.
type PrivateEngine struct {
	Engine

	command, env []string
	runtimeDir   string // holds the socket, the log and what a host keeps in /run
	cmd          *exec.Cmd
	exited       chan struct{}
}

// PrivatePodman starts a Podman service as root, with its images and containers under dir.
func PrivatePodman(t testing.TB, dir string) *PrivateEngine {
	t.Helper()
	return PrivatePodmanWith(t, dir, nil)
}

// PrivatePodmanWith is PrivatePodman with more variables and more of Podman's flags.
func PrivatePodmanWith(t testing.TB, dir string, env []string, flags ...string) *PrivateEngine {
	t.Helper()
	e := newPrivateEngine(t, "podman", "CONTAINER_HOST")
	// With crun on hybrid cgroups, a node would start a service of its own and not use this one.
	e.command = []string{
		"podman", "--runtime", "runc", "--root", filepath.Join(dir, "podman"),
		"--runroot", e.runtimeDir + "/run", "--tmpdir", e.runtimeDir + "/tmp",
	}
	e.command = slices.Concat(e.command, flags, []string{"system", "service", "--time=0", e.address()})
	e.env = env
	e.startUntilCleanup(t, dir)
	return e
}

// PrivateDocker starts a dockerd with its images and containers under dir. flags are more of
// dockerd's flags, such as --live-restore.
func PrivateDocker(t testing.TB, dir string, flags ...string) *PrivateEngine {
	t.Helper()
	e := newPrivateEngine(t, "docker", "DOCKER_HOST")
	config, namespace := e.runtimeDir+"/daemon.json", "cynode-"+filepath.Base(e.runtimeDir)
	expect.NoError(t, os.WriteFile(config, []byte("{}"), 0o600))
	e.command = append([]string{
		"dockerd", "--config-file", config, "--host", e.address(), "--data-root", filepath.Join(dir, "docker"),
		"--exec-root", e.runtimeDir + "/run", "--pidfile", e.runtimeDir + "/dockerd.pid",
		"--containerd-namespace", namespace, "--containerd-plugins-namespace", namespace + "-plugins",
		"--bridge=none", "--iptables=false", "--ip6tables=false", "--ip-forward=false", "--ip-masq=false",
	}, flags...)
	e.startUntilCleanup(t, dir)
	return e
}

func newPrivateEngine(t testing.TB, name, variable string) *PrivateEngine {
	t.Helper()
	e := &PrivateEngine{runtimeDir: shortTempDir(t)}
	e.Engine = Engine{Name: name, Env: []string{variable + "=" + e.address()}}
	return e
}

func (e *PrivateEngine) address() string { return "unix://" + e.runtimeDir + "/api.sock" }

func (e *PrivateEngine) startUntilCleanup(t testing.TB, dir string) {
	t.Helper()
	e.Start(t)
	t.Cleanup(func() {
		if !e.running() {
			e.Start(t)
		}
		e.removeEverything(t)
		e.Stop(t)
		_ = syscall.Kill(-e.cmd.Process.Pid, syscall.SIGKILL) // whatever it left behind
		unmountBelow(t, dir)
	})
}

// Start starts an engine that has ended again, and returns once it answers.
func (e *PrivateEngine) Start(t testing.TB) {
	t.Helper()
	// After a kill these are stale, and the engine refuses to start over them.
	for _, name := range []string{"api.sock", "dockerd.pid", "run/containerd/containerd.pid"} {
		expect.NoError(t, os.RemoveAll(filepath.Join(e.runtimeDir, name)))
	}
	log := expect.Value(os.OpenFile(e.runtimeDir+"/log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600))(t)
	defer log.Close()
	cmd, exited := exec.Command(e.command[0], e.command[1:]...), make(chan struct{})
	cmd.Env = []string{"PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "HOME=" + e.runtimeDir}
	cmd.Env = append(cmd.Env, e.env...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = "/", log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGTERM}
	expect.NoError(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	e.cmd, e.exited = cmd, exited

	answersOrEnded := func() bool {
		if _, err := os.Stat(e.runtimeDir + "/api.sock"); err != nil {
			return !e.running()
		}
		_, err := e.run(nil, "version")
		return err == nil || !e.running()
	}
	if !Eventually(2*time.Minute, answersOrEnded) || !e.running() {
		written, _ := os.ReadFile(log.Name())
		t.Fatalf("%s did not start:\n%s", e.command[0], written[max(0, len(written)-4000):])
	}
}

// Kill ends the engine with no chance to clean up. Its containers keep running, but a dockerd
// without --live-restore stops them when it starts again.
func (e *PrivateEngine) Kill(t testing.TB) {
	t.Helper()
	e.end(t, syscall.SIGKILL)
}

// Stop ends the engine as a service manager would.
func (e *PrivateEngine) Stop(t testing.TB) {
	t.Helper()
	e.end(t, syscall.SIGTERM)
}

func (e *PrivateEngine) end(t testing.TB, signal syscall.Signal) {
	t.Helper()
	_ = e.cmd.Process.Signal(signal) // it may have ended already
	select {
	case <-e.exited:
	case <-time.After(2 * time.Minute):
		t.Errorf("%s did not end", e.command[0])
	}
}

func (e *PrivateEngine) running() bool {
	select {
	case <-e.exited:
		return false
	default:
		return true
	}
}

// removeEverything must only be used on an engine that no other test shares.
func (e Engine) removeEverything(t testing.TB) {
	t.Helper()
	commands := []string{"pod rm --all --force --time=0", "rm --all --force --time=0"}
	if e.Name == "docker" {
		commands = nil
		for _, id := range e.list(t, "ps", "--all", "--quiet") {
			commands = append(commands, "rm --force --volumes "+id)
		}
	}
	for _, command := range commands {
		if _, err := e.run(nil, strings.Fields(command)...); err != nil {
			t.Error(err)
		}
	}
}
