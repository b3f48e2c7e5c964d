// Package rig runs real cynode processes for tests.
package rig

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// hangTimeout only turns a hang into a failure. No test passes or fails by speed.
const hangTimeout = 90 * time.Second

// Await waits until condition holds.
func Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if !testenv.Eventually(hangTimeout, condition) {
		t.Fatalf("gave up waiting for %s", what)
	}
}

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener := listenOnLoopback(t)
	expect.NoError(t, listener.Close())
	return listener.Addr().String()
}

func listenOnLoopback(t testing.TB) net.Listener {
	t.Helper()
	// Below the kernel's ephemeral range, so that no outgoing connection takes it meanwhile.
	for range 1000 {
		address := fmt.Sprintf("127.0.0.1:%d", 15000+(os.Getpid()*997+int(nextPort.Add(1)))%17000)
		if listener, err := net.Listen("tcp", address); err == nil {
			return listener
		}
	}
	t.Fatal("no free port")
	return nil
}

var nextPort atomic.Int32

// install puts both programs into a folder that lasts, so that a later run only links what changed.
func install(name string, raceDetector bool) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	// Each checkout has its own, so that tests in one never run the programs of another.
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "cynode", fmt.Sprintf("test-%s-%08x", name, crc32.ChecksumIEEE(module)))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(dir + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	const programs = "github.com/cynode-dev/cynode/cmd/"
	steps := [][]string{{"install", programs + "..."}}
	if raceDetector {
		steps = [][]string{{"install", "-race", programs + "cynode"}, {"install", programs + "cynode-guest"}}
	}
	for _, step := range steps {
		command := exec.Command("go", step...)
		command.Env = append(os.Environ(), "GOBIN="+dir)
		if output, err := command.CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, output)
		}
	}
	return filepath.Join(dir, "cynode"), nil
}

var (
	installRace  = sync.OnceValues(func() (string, error) { return install("race", true) })
	installPlain = sync.OnceValues(func() (string, error) { return install("plain", false) })
)

// Program returns cynode with the race detector, or with plain set as `go install ./cmd/...` makes it.
// CYNODE_TEST_PLAIN always asks for that one, which saves time when a suite is run a second time.
func Program(t testing.TB, plain bool) string {
	t.Helper()
	if plain || os.Getenv("CYNODE_TEST_PLAIN") != "" {
		return expect.Value(installPlain())(t)
	}
	return expect.Value(installRace())(t)
}

// Process is a daemon that can be killed and started again. It is stopped when the test
// ends, and fails the test if it raced or panicked.
type Process struct {
	name    string
	prepare func() *exec.Cmd

	mu     sync.Mutex
	log    bytes.Buffer
	cmd    *exec.Cmd
	exited chan struct{}
}

// Environ is this process's environment with more, and without CyNode's own variables.
func Environ(more ...string) []string {
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "CYNODE_") })
	return append(append(env, "GORACE=atexit_sleep_ms=0"), more...)
}

// Start starts what prepare returns.
func Start(t testing.TB, name string, prepare func() *exec.Cmd) *Process {
	t.Helper()
	p := &Process{name: name, prepare: prepare}
	p.Start(t)
	t.Cleanup(func() {
		p.Stop(t)
		log := p.Log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") || strings.Contains(log, "fatal error") {
			t.Errorf("%s raced or panicked:\n%s", name, log[:min(len(log), 20000)])
		} else if t.Failed() {
			t.Logf("the end of %s's log:\n%s", name, log[max(0, len(log)-4000):])
		}
	})
	return p
}

func (p *Process) Write(output []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(output)
}

// Log returns all that the process has written, across restarts.
func (p *Process) Log() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// Start starts a process that has ended again.
func (p *Process) Start(t testing.TB) {
	t.Helper()
	cmd, exited := p.prepare(), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p, p, time.Second
	expect.NoError(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	p.cmd, p.exited = cmd, exited
}

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(t testing.TB, signal syscall.Signal) {
	t.Helper()
	if err := p.cmd.Process.Signal(signal); !errors.Is(err, os.ErrProcessDone) {
		expect.NoError(t, err)
	}
}

// Wait returns the exit code once the process has ended.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(hangTimeout):
		p.Signal(t, syscall.SIGQUIT)
		<-p.exited
		t.Fatalf("%s did not end:\n%s", p.name, p.Log())
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop ends the process as a service manager would.
func (p *Process) Stop(t testing.TB) {
	t.Helper()
	p.Signal(t, syscall.SIGCONT)
	p.Signal(t, syscall.SIGTERM)
	p.Wait(t)
}

// Kill ends the process with no chance to clean up.
func (p *Process) Kill(t testing.TB) {
	t.Helper()
	p.Signal(t, syscall.SIGKILL)
	p.Wait(t)
}

// Await is the package's Await, but fails at once if the process ends.
func (p *Process) Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	Await(t, what, func() bool {
		running := p.Running()
		met := condition()
		if !met && !running {
			t.Fatalf("%s ended before %s:\n%s", p.name, what, p.Log())
		}
		return met
	})
}

// AwaitLog waits until the log holds text.
func (p *Process) AwaitLog(t testing.TB, text string) {
	t.Helper()
	p.Await(t, text, func() bool { return strings.Contains(p.Log(), text) })
}

// PeakMB returns the most memory that the process has held.
func (p *Process) PeakMB(t testing.TB) float64 {
	t.Helper()
	status := expect.Value(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))(t)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	expect.Value(fmt.Sscan(rest, &kilobytes))(t)
	return kilobytes / 1024
}

// ResetPeakMB makes the peak what the process holds now, and returns that.
func (p *Process) ResetPeakMB(t testing.TB) float64 {
	t.Helper()
	expect.NoError(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", p.cmd.Process.Pid), []byte("5"), 0))
	return p.PeakMB(t)
}
