// Package docker implements engine.Engine on Docker, where a pod is a pair of labelled
// containers that share a network namespace.
package docker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/types/system"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/endpoint"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const connectTimeout = time.Minute

var (
	desktopCaveat = engine.Caveat{
		Detail: "Docker Desktop runs containers in a virtual machine, and its file sharing may not carry the unix " +
			"sockets that sandboxes and Ollama need",
		Fix: "Install Podman, or install Docker Engine and run `docker context use default`.",
	}
	podmanCaveat = engine.Caveat{
		Detail: "Docker's socket is served by Podman, where some of Docker's API works differently",
		Fix:    "Set sandbox.runtime to podman in node.yaml.",
	}
)

type docker struct {
	api        *client.Client
	info       engine.Info // as of Connect
	selinux    bool
	ociRuntime string
	// lastGID is the highest group that a container is known to have.
	lastGID int
	// ipv6 says that the kernel has IPv6. Otherwise a container with a setting for it cannot start.
	ipv6 bool
}

// Connect reaches Docker where the docker command would. Sandboxes get ociRuntime, if set.
func Connect(ctx context.Context, ociRuntime string) (engine.Engine, error) {
	address, caveats, err := endpoint.Docker()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", engine.ErrUnavailable, err)
	}
	api, err := client.New(client.FromEnv, client.WithHost(address)) // negotiates the API version
	if err != nil {
		return nil, fmt.Errorf("%w: docker: %w", engine.ErrUnavailable, err)
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	reply, err := api.Info(ctx, client.InfoOptions{})
	if err != nil {
		api.Close()
		for _, caveat := range caveats {
			err = fmt.Errorf("%w (%s)", err, caveat.Detail)
		}
		return nil, fmt.Errorf("%w: docker: %w", engine.ErrUnavailable, err)
	}
	if err := checkRuntime(reply.Info, ociRuntime); err != nil {
		return nil, errors.Join(err, api.Close())
	}
	info := describe(reply.Info)
	info.Caveats = append(info.Caveats, caveats...)
	if endpoint.IsPodman(ctx, address) {
		info.Caveats = append(info.Caveats, podmanCaveat)
	}
	_, noIPv6 := os.Stat("/proc/sys/net/ipv6")
	return &docker{
		ipv6:       noIPv6 == nil,
		api:        api,
		ociRuntime: ociRuntime,
		info:       info,
		lastGID:    lastGID(reply.Info),
		selinux:    securityOption(reply.Info, "selinux") != "",
	}, nil
}

func (d *docker) Info(ctx context.Context) (engine.Info, error) {
	reply, err := d.api.Info(ctx, client.InfoOptions{})
	if err != nil {
		return engine.Info{}, wrap(err, "describe Docker")
	}
	info := describe(reply.Info)
	info.Caveats = d.info.Caveats
	return info, nil
}

func (d *docker) Close() error { return d.api.Close() }

func describe(host system.Info) engine.Info {
	info := engine.Info{Name: "docker", Version: host.ServerVersion, Rootless: securityOption(host, "rootless") != ""}
	info.StorageDir = host.DockerRootDir
	// Under WSL 2, Docker Desktop shares the node's kernel, and so its sockets.
	if host.OperatingSystem == "Docker Desktop" && !strings.Contains(host.KernelVersion, "WSL2") {
		info.Caveats = append(info.Caveats, desktopCaveat)
	}
	info.DiskQuota = rules.HasDiskQuota(info, host.Driver)
	require := func(name string, enforced bool) {
		if !enforced {
			info.Unenforced = append(info.Unenforced, name)
		}
	}
	cgroups := host.CgroupDriver != "none"
	seccomp := securityOption(host, "seccomp")
	require("cpu", cgroups && host.CPUCfsQuota && host.CPUCfsPeriod)
	require("memory", cgroups && host.MemoryLimit)
	require("pids", cgroups && host.PidsLimit)
	require("seccomp", seccomp != "" && !strings.Contains(seccomp, "profile=unconfined"))
	return info
}

// lastGID assumes the 65,536 subordinate ids that Docker asks for, where it uses a user namespace.
func lastGID(host system.Info) int {
	if securityOption(host, "rootless") != "" || securityOption(host, "userns") != "" {
		return math.MaxUint16
	}
	return math.MaxInt32
}

// securityOption returns an entry such as "name=seccomp,profile=default", or "".
func securityOption(host system.Info, name string) string {
	for _, option := range host.SecurityOptions {
		if strings.HasPrefix(option+",", "name="+name+",") {
			return option
		}
	}
	return ""
}

func (d *docker) enforces(limit string) bool { return !slices.Contains(d.info.Unenforced, limit) }

// wrap prefixes err with what was being done, and adds engine.ErrUnavailable or engine.ErrNotFound if either fits.
func wrap(err error, doing string) error {
	var broken *net.OpError
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
	case client.IsErrConnectionFailed(err), errors.As(err, &broken), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s: %w: %w", doing, engine.ErrUnavailable, err)
	case errdefs.IsNotFound(err):
		return fmt.Errorf("%s: %w: %w", doing, engine.ErrNotFound, err)
	}
	return fmt.Errorf("%s: %w", doing, err)
}
