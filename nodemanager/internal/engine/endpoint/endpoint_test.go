package endpoint

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func addressOf(e testenv.Engine) string {
	_, address, _ := strings.Cut(e.Env[0], "=")
	return address
}

func clearSettings(t *testing.T) {
	for _, name := range []string{"DOCKER_HOST", "DOCKER_CONTEXT", "CONTAINER_HOST"} {
		t.Setenv(name, "")
	}
	t.Setenv("DOCKER_CONFIG", t.TempDir())
}

func TestTheSocketSaysWhichEngineItIs(t *testing.T) {
	clearSettings(t)
	podman, empty := addressOf(testenv.Podman(t)), "unix://"+t.TempDir()
	for address, want := range map[string]string{
		podman:                       "podman",
		addressOf(testenv.Docker(t)): "docker",
		empty + "/podman.sock":       "podman",
		empty + "/docker.sock":       "docker",
	} {
		t.Setenv("DOCKER_HOST", address)
		expect.Equal(t, "the engine at "+address, Installed(t.Context()), want)
		expect.Equal(t, "Podman's answer at "+address, PodmanAtDockerHost(t.Context()) != "", address == podman)
	}
}

func TestTheCurrentDockerContextIsUsed(t *testing.T) {
	clearSettings(t)
	docker := func(args ...string) {
		cmd := exec.Command("docker", append([]string{"context"}, args...)...)
		cmd.Env = []string{"DOCKER_CONFIG=" + os.Getenv("DOCKER_CONFIG")}
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
	}
	found := func() string { return fmt.Sprintln(Docker()) }
	expect.Contains(t, found(), usualDocker)

	rootless := "unix://" + t.TempDir() + "/docker.sock"
	docker("create", "rootless", "--docker", "host="+rootless)
	docker("create", "remote", "--docker", "host=tcp://127.0.0.1:2375")
	docker("use", "rootless")
	expect.Contains(t, found(), rootless)
	for name, want := range map[string]string{
		"default": usualDocker,
		"remote":  usualDocker + ` [{the Docker context "remote" has an address that starts with tcp://`,
		"absent":  usualDocker + ` [{the Docker context "absent" does not exist`,
	} {
		t.Setenv("DOCKER_CONTEXT", name)
		expect.Contains(t, found(), want)
	}
	for address, want := range map[string]string{
		"unix:///a.sock":           "unix:///a.sock",
		"tcp://127.0.0.1:2375":     "tcp://127.0.0.1:2375 []",
		"tcp://build.invalid:2376": "tcp://build.invalid:2376 [{DOCKER_HOST may name another machine",
		"ssh://ann@build.invalid":  "DOCKER_HOST has an address that starts with ssh://",
	} {
		t.Setenv("DOCKER_HOST", address)
		expect.Contains(t, found(), want)
	}

	clearSettings(t)
	expect.NoError(t, os.WriteFile(filepath.Join(os.Getenv("DOCKER_CONFIG"), "config.json"), []byte("{"), 0o600))
	expect.Contains(t, found(), usualDocker, "config.json")
}
