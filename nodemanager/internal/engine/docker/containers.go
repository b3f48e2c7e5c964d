package docker

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/mount"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const (
	removalPoll    = 25 * time.Millisecond
	removalTimeout = time.Minute
)

type step = func(context.Context) error

// container returns what all our containers have in common.
func (d *docker) container(name, image string, mounts []engine.Mount, devices []string) client.ContainerCreateOptions {
	host := &container.HostConfig{
		Init:          new(false),
		IpcMode:       container.IPCModePrivate,
		SecurityOpt:   []string{"no-new-privileges"},
		RestartPolicy: container.RestartPolicy{Name: container.RestartPolicyDisabled},
		// Two files, so that the end of the log survives a rotation.
		LogConfig: container.LogConfig{Type: "json-file", Config: map[string]string{
			"max-size": strconv.Itoa(rules.MaxLogFileBytes / 2), "max-file": "2",
		}},
	}
	for _, m := range mounts {
		if m.Relabel && d.selinux { // only Binds, the older syntax, can relabel for SELinux
			options := "z"
			if m.ReadOnly {
				options = "ro,z"
			}
			host.Binds = append(host.Binds, strings.Join([]string{m.Source, m.Target, options}, ":"))
			continue
		}
		host.Mounts = append(host.Mounts, mount.Mount{
			Type: mount.TypeBind, Source: m.Source, Target: m.Target, ReadOnly: m.ReadOnly,
			// A read-only bind is not recursive, because mounts nested inside it would stay writable.
			BindOptions: &mount.BindOptions{NonRecursive: m.ReadOnly},
		})
	}
	for _, path := range devices {
		host.Devices = append(host.Devices, container.DeviceMapping{
			PathOnHost:        path,
			PathInContainer:   path,
			CgroupPermissions: "rwm",
		})
	}
	config := &container.Config{
		Image:       image,
		StopTimeout: new(0),
		Healthcheck: &container.HealthConfig{Test: []string{"NONE"}},
	}
	return client.ContainerCreateOptions{Name: name, Config: config, HostConfig: host}
}

// limit sets a container's resource limits, except those that Info reports as unenforced.
func (d *docker) limit(host *container.HostConfig, limits engine.Limits) {
	if limits.CPUCores > 0 && d.enforces("cpu") {
		host.CPUQuota, host.CPUPeriod = rules.CPUQuota(limits.CPUCores), rules.CPUPeriod
	}
	if bytes := int64(limits.MemoryMB) << 20; bytes > 0 && d.enforces("memory") {
		host.Memory, host.MemorySwap = bytes, bytes
	}
	if limits.PIDs > 0 && d.enforces("pids") {
		host.PidsLimit = new(int64(limits.PIDs))
	}
}

func (d *docker) create(options client.ContainerCreateOptions) step {
	return func(ctx context.Context) error {
		_, err := d.api.ContainerCreate(ctx, options)
		if errdefs.IsConflict(err) {
			return fmt.Errorf("%w: %w", rules.ErrNameTaken, err)
		}
		return err
	}
}

func (d *docker) start(name string) step {
	return func(ctx context.Context) error {
		_, err := d.api.ContainerStart(ctx, name, client.ContainerStartOptions{})
		return err
	}
}

// remove returns once the container is gone, even if somebody else is removing it.
func (d *docker) remove(name string) step {
	return func(ctx context.Context) error {
		for deadline := time.Now().Add(removalTimeout); ; time.Sleep(removalPoll) {
			_, err := d.api.ContainerRemove(ctx, name, client.ContainerRemoveOptions{Force: true, RemoveVolumes: true})
			if errdefs.IsNotFound(err) {
				return nil
			}
			if !errdefs.IsConflict(err) || time.Now().After(deadline) {
				return err
			}
		}
	}
}

func (d *docker) Logs(ctx context.Context, name string) (string, error) {
	body, err := d.api.ContainerLogs(ctx, name, client.ContainerLogsOptions{
		ShowStdout: true,
		ShowStderr: true,
		Tail:       rules.LogLines,
	})
	if err != nil {
		return "", wrap(err, "read the log of "+name)
	}
	defer body.Close()
	return rules.ReadLog(body)
}
