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
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	usualDocker = "unix:///var/run/docker.sock"
	pingTimeout = 10 * time.Second
)

var remoteCaveat = engine.Caveat{
	Detail: "DOCKER_HOST may name another machine, and containers mount the node's files and unix sockets",
	Fix:    "Give Docker the same kernel as the node and its state folder at the same path, or use unix:///PATH.",
}

// Docker returns the address that the docker command would use: DOCKER_HOST, or else that of the current context.
// A context that a node cannot use gives way to the usual socket, since its user may have chosen it for other work.
func Docker() (address string, _ []engine.Caveat, _ error) {
	if address := os.Getenv("DOCKER_HOST"); address != "" {
		switch host, isTCP := tcpHost(address); {
		case socketPath(address) != "", isTCP && (host == "" || pki.IsLoopback(host)):
			return address, nil, nil
		case isTCP: // Docker in Docker works with a shared volume
			return address, []engine.Caveat{remoteCaveat}, nil
		}
		return "", nil, fmt.Errorf("%w; set it to unix:///PATH, or unset it", notLocal("DOCKER_HOST", address))
	}
	address, err := contextSocket()
	if err != nil {
		return usualDocker, []engine.Caveat{{
			Detail: fmt.Sprintf("%v; the node uses %s instead", err, usualDocker),
			Fix:    "Set DOCKER_CONTEXT=default, or DOCKER_HOST=unix:///PATH.",
		}}, nil
	}
	return address, nil, nil
}

func contextSocket() (address string, _ error) {
	name, err := currentContext()
	if err != nil || name == defaultContext {
		return usualDocker, err
	}
	address, err = contextHost(name)
	if err == nil && socketPath(address) == "" {
		return "", notLocal(fmt.Sprintf("the Docker context %q", name), address)
	}
	return address, err
}

// notLocal shows only the scheme, since an address may hold a password.
func notLocal(setting, address string) error {
	kind := "no address"
	if scheme, _, ok := strings.Cut(address, "://"); ok {
		kind = fmt.Sprintf("an address that starts with %.20s://", scheme)
	}
	return fmt.Errorf("%s has %s, but a node needs a unix socket on this machine, because containers mount its files",
		setting, kind)
}

func socketPath(address string) string {
	if path, ok := strings.CutPrefix(address, "unix://"); ok {
		return path
	}
	return ""
}

func tcpHost(address string) (host string, ok bool) {
	parsed, err := url.Parse(address)
	if err != nil || !slices.Contains([]string{"tcp", "http", "https"}, parsed.Scheme) {
		return "", false
	}
	return parsed.Hostname(), true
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
