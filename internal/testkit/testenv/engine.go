// Package testenv gives tests the real services that scripts/test-services.sh runs.
// Several test binaries may use it at once.
package testenv

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Engine is a container engine with storage of its own.
type Engine struct {
	Name string // podman or docker
	// Env is what a cynode process needs to reach the engine.
	Env []string

	user *syscall.Credential // set for rootless Podman
}

// Podman returns the tests' Podman service, which runs as root.
func Podman(t testing.TB) Engine {
	t.Helper()
	return engineAt(t, "podman", "CONTAINER_HOST")
}

// Docker returns the tests' dockerd.
func Docker(t testing.TB) Engine {
	t.Helper()
	return engineAt(t, "docker", "DOCKER_HOST")
}

// Engines returns Podman and Docker.
func Engines(t testing.TB) []Engine {
	t.Helper()
	return []Engine{Podman(t), Docker(t)}
}

// OnEachEngine runs test on Podman and on Docker, as parallel subtests.
func OnEachEngine(t *testing.T, test func(*testing.T, Engine)) {
	for _, engine := range Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			test(t, engine)
		})
	}
}

func engineAt(t testing.TB, name, variable string) Engine {
	t.Helper()
	socket := servicePath(name, "api.sock")
	conn, err := net.Dial("unix", socket)
	requireService(t, name, err)
	conn.Close()
	return Engine{Name: name, Env: []string{variable + "=unix://" + socket}}
}

func servicePath(elem ...string) string {
	return filepath.Join(cmp.Or(os.Getenv("CYNODE_TEST_DIR"), "/var/tmp/cynode-test"), filepath.Join(elem...))
}

func requireService(t testing.TB, name string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("the tests' %s is not running: use `make test`, or `scripts/test-services.sh start` first (%v)", name, err)
	}
}

// Setenv points this process at the engine until the test ends.
func (e Engine) Setenv(t testing.TB) {
	for _, entry := range e.Env {
		name, value, _ := strings.Cut(entry, "=")
		t.Setenv(name, value)
	}
}

// CLI runs the engine's own client and returns its output, trimmed.
func (e Engine) CLI(t testing.TB, args ...string) string {
	t.Helper()
	out, err := e.run(nil, args...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func (e Engine) run(stdin io.Reader, args ...string) (string, error) {
	cmd := exec.Command(e.Name, args...)
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + servicePath(e.Name)}, e.Env...)
	if e.user != nil {
		cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: e.user}
	}
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w\n%s", e.Name, strings.Join(args, " "), err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// Containers returns the sorted names of the containers, stopped ones too, and the pods that
// have a label, given as key=value.
func (e Engine) Containers(t testing.TB, label string) []string {
	t.Helper()
	names := append(e.containers(t, label), e.pods(t, label)...)
	slices.Sort(names)
	return names
}

// Images returns the ids of the images, untagged ones too, that match a filter.
func (e Engine) Images(t testing.TB, filter string) []string {
	t.Helper()
	return e.list(t, "images", "--all", "--quiet", "--filter", filter)
}

// RemoveImage removes an image with its containers. It tries again while a node is removing those too.
func (e Engine) RemoveImage(t testing.TB, image string) {
	t.Helper()
	var err error
	if !Eventually(time.Minute, func() bool { _, err = e.run(nil, "rmi", "--force", image); return err == nil }) {
		t.Fatal(err)
	}
}

// RemoveAll removes what Containers would return.
func (e Engine) RemoveAll(t testing.TB, label string) {
	t.Helper()
	remove := []string{"rm", "--force", "--volumes"}
	if e.Name == "podman" {
		remove = append(remove, "--time=0", "--ignore")
	}
	// The verdict is on what remains, since the test's own node may be removing them too.
	var failure error
	if pods := e.pods(t, label); len(pods) > 0 {
		_, failure = e.run(nil, append([]string{"pod", "rm", "--force", "--time=0", "--ignore"}, pods...)...)
	}
	if names := e.containers(t, label); len(names) > 0 {
		_, failure = e.run(nil, append(remove, names...)...)
	}
	if failure != nil && len(e.Containers(t, label)) > 0 {
		t.Error(failure)
	}
}

func (e Engine) containers(t testing.TB, label string) []string {
	t.Helper()
	return e.list(t, "ps", "--all", "--filter", "label="+label, "--format", "{{.Names}}")
}

func (e Engine) pods(t testing.TB, label string) []string {
	t.Helper()
	if e.Name != "podman" {
		return nil
	}
	return e.list(t, "pod", "ps", "--filter", "label="+label, "--format", "{{.Name}}")
}

// list tries again when Podman trips over something that another test removes meanwhile.
func (e Engine) list(t testing.TB, args ...string) []string {
	t.Helper()
	const attempts = 5
	for attempt := 1; ; attempt++ {
		out, err := e.run(nil, args...)
		if err == nil {
			return strings.Fields(out)
		}
		if attempt == attempts {
			t.Fatal(err)
		}
	}
}
