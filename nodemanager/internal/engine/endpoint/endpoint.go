// Package endpoint finds the address that Docker's settings name, and which engine answers there.
package endpoint

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/pki"
)

const (
	usualDocker = "unix:///var/run/docker.sock"
	pingTimeout = 10 * time.Second
)

// Docker returns the address that the docker command would use: DOCKER_HOST, or else that of the current context.
func Docker() (string, error) {
	if address := os.Getenv("DOCKER_HOST"); address != "" {
		if socketPath(address) == "" && !isLocalTCP(address) {
			return "", notLocal("DOCKER_HOST", address, "set it to unix:///PATH, or unset it")
		}
		return address, nil
	}
	name, err := currentContext()
	if err != nil {
		return "", err
	}
	if name == defaultContext {
		return usualDocker, nil
	}
	address, err := contextHost(name)
	if err == nil && socketPath(address) == "" {
		return "", notLocal(fmt.Sprintf("the Docker context %q", name), address, "set DOCKER_CONTEXT=default")
	}
	return address, err
}

// notLocal shows only the scheme, since an address may hold a password.
func notLocal(setting, address, fix string) error {
	kind := "no address"
	if scheme, _, ok := strings.Cut(address, "://"); ok {
		kind = fmt.Sprintf("an address that starts with %.20s://", scheme)
	}
	return fmt.Errorf("%s has %s, but a node needs a unix socket on this machine, because containers mount its files; %s",
		setting, kind, fix)
}

func socketPath(address string) string {
	if path, ok := strings.CutPrefix(address, "unix://"); ok {
		return path
	}
	return ""
}

func isLocalTCP(address string) bool {
	parsed, err := url.Parse(address)
	return err == nil && parsed.Scheme == "tcp" && (parsed.Hostname() == "" || pki.IsLoopback(parsed.Hostname()))
}

// PodmanAtDockerHost returns the path in DOCKER_HOST if Podman answers there, as the package podman-docker
// arranges. Otherwise it returns "".
func PodmanAtDockerHost(ctx context.Context) string {
	if address := os.Getenv("DOCKER_HOST"); IsPodman(ctx, address) {
		return socketPath(address)
	}
	return ""
}

// IsPodman reports whether Podman answers at a unix:// address.
func IsPodman(ctx context.Context, address string) bool {
	return ask(ctx, socketPath(address)) == "podman"
}

// ask returns the name of the engine that listens on a socket, or "" if nothing answers.
func ask(ctx context.Context, path string) string {
	if path == "" {
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", path)
		},
	}
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://engine/_ping", nil) // the URL is valid
	reply, err := transport.RoundTrip(request)
	if err != nil {
		return ""
	}
	defer reply.Body.Close()
	if reply.Header.Get("Libpod-Api-Version") != "" {
		return "podman"
	}
	return "docker"
}

// Installed returns "podman" or "docker": the engine that the environment points to, or else the one that is
// installed. If both are, it is Podman.
func Installed(ctx context.Context) string {
	_, noPodman := exec.LookPath("podman")
	_, noDocker := exec.LookPath("docker")
	switch address := os.Getenv("DOCKER_HOST"); {
	case os.Getenv("CONTAINER_HOST") != "":
		return "podman"
	case address != "":
		if answered := ask(ctx, socketPath(address)); answered != "" {
			return answered
		}
		// podman-docker sets the variable even while Podman's socket is off. A node then starts its own service.
		if filepath.Base(address) == "podman.sock" {
			return "podman"
		}
		return "docker"
	case os.Getenv("DOCKER_CONTEXT") != "", noPodman != nil && noDocker == nil:
		return "docker"
	}
	return "podman"
}
