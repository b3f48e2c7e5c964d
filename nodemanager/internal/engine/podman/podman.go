// Package podman implements engine.Engine on Podman's libpod REST API.
package podman

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/endpoint"
)

const (
	connectTimeout = time.Minute
	probeTimeout   = 10 * time.Second
)

// Options configures Connect.
type Options struct {
	// StateDir holds sandboxes' /etc/hosts, and the socket and the log of a service that Connect starts.
	StateDir string
	// OCIRuntime, if set, names the OCI runtime for sandbox containers.
	OCIRuntime string
	Logger     *slog.Logger
}

type podman struct {
	client
	host         host
	images       imageCache
	environments environments
	// hostsDir holds each sandbox's /etc/hosts.
	hostsDir string
	own      *apiService // nil when the service is somebody else's
	// sandboxes creates and starts sandbox containers, through forRuntime if that is set.
	sandboxes  client
	forRuntime *apiService
}

// Connect reaches Podman at CONTAINER_HOST, else at the user's usual socket, else at DOCKER_HOST, else by starting
// its own service, which ends with this process. If the existing service's OCI runtime cannot work on this host,
// Connect also starts its own service, on the same storage.
func Connect(ctx context.Context, options Options) (engine.Engine, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	socket, err := findSocket(ctx)
	if err != nil {
		return nil, err
	}
	if options.StateDir == "" {
		return nil, errors.New("no state folder for Podman's files")
	}
	p := &podman{hostsDir: filepath.Join(options.StateDir, "podman", "hosts")}
	if err := p.connect(ctx, socket, options); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

func (p *podman) connect(ctx context.Context, socket string, options Options) error {
	if socket != "" {
		p.client = newClient(socketDialer(socket))
	} else if err := p.useOwnService(options); err != nil {
		return err
	}
	var system systemInfo
	if err := p.get(ctx, "/info", nil, &system); err != nil {
		return fmt.Errorf("connect: %w", err)
	}
	beside, besideErr := p.flagsBeside(ctx, system)
	if system.Host.OCIRuntime.Name == "crun" && hasHybridControllers() {
		if besideErr != nil {
			return fmt.Errorf(`%w, and its crun refuses this host's hybrid cgroups; set runtime = "runc" in its containers.conf`, besideErr)
		}
		if err := p.switchToRunc(ctx, options, beside); err != nil {
			return fmt.Errorf("crun refuses this host's hybrid cgroups: %w", err)
		}
	}
	p.host, p.sandboxes = system.host(p.peer(ctx), os.DirFS("/")), p.client
	p.images.index = system.Store.imageIndex()
	if options.OCIRuntime == "" {
		return nil
	}
	if besideErr == nil {
		besideErr = p.addRuntime(ctx, options, beside)
	}
	if besideErr != nil {
		return fmt.Errorf("sandbox.oci_runtime: %w", besideErr)
	}
	return nil
}

func (p *podman) useOwnService(options Options, flags ...string) error {
	own, err := newAPIService(options, flags...)
	if err != nil {
		return fmt.Errorf("%w: %w", engine.ErrUnavailable, err)
	}
	p.own, p.client = own, newClient(own.dial)
	return nil
}

// findSocket returns "" if there is no service to use.
func findSocket(ctx context.Context) (string, error) {
	if address := os.Getenv("CONTAINER_HOST"); address != "" {
		path, ok := strings.CutPrefix(address, "unix:")
		if !ok || !filepath.IsAbs(path) {
			return "", fmt.Errorf("%w: CONTAINER_HOST must be unix:///PATH, because containers mount this host's files", engine.ErrUnavailable)
		}
		return filepath.Clean(path), nil
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	if socket := usualSocket(); newClient(socketDialer(socket)).ping(ctx) == nil {
		return socket, nil
	}
	return endpoint.PodmanAtDockerHost(ctx), nil
}

func usualSocket() string {
	dir := os.Getenv("XDG_RUNTIME_DIR")
	if os.Geteuid() == 0 {
		dir = "/run"
	} else if dir == "" {
		dir = fmt.Sprintf("/run/user/%d", os.Geteuid())
	}
	return filepath.Join(dir, "podman", "podman.sock")
}

func socketDialer(path string) dialFunc {
	return func(ctx context.Context) (net.Conn, error) { return dialSocket(ctx, path) }
}

// Info checks that Podman answers, and returns the description cached by Connect. A fresh one is slow, because
// Podman runs the package manager to make it.
func (p *podman) Info(ctx context.Context) (engine.Info, error) {
	if err := p.ping(ctx); err != nil {
		return engine.Info{}, err
	}
	info := p.host.info
	info.Unenforced = append([]string(nil), info.Unenforced...)
	return info, nil
}

func (p *podman) Close() (err error) {
	for _, service := range []*apiService{p.own, p.forRuntime} {
		if service != nil {
			err = errors.Join(err, service.close())
		}
	}
	return err
}
