package docker

import (
	"context"
	"errors"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"
	"github.com/moby/moby/client/pkg/versions"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (d *docker) StartService(ctx context.Context, spec engine.ServiceSpec) error {
	if d.info.Rootless && versions.LessThan(d.info.Version, "29.5") {
		return errors.New("rootless Docker before 29.5 cannot give a container the host's network; upgrade it, or set inference.ollama_url")
	}
	c := d.container(spec.Name, spec.Image, spec.Mounts, spec.Devices)
	c.Config.Labels, c.HostConfig.NetworkMode = spec.Labels, "host"
	c.HostConfig.CapAdd = spec.Capabilities
	for name, value := range spec.Env {
		c.Config.Env = append(c.Config.Env, name+"="+value)
	}
	if spec.NVIDIA {
		c.HostConfig.DeviceRequests = []container.DeviceRequest{{
			Driver:       "nvidia",
			Count:        -1,
			Capabilities: [][]string{{"gpu"}},
		}}
	}
	return wrap(rules.Create(ctx, d.remove(spec.Name), d.create(c), d.start(spec.Name)), "start "+spec.Name)
}

func (d *docker) InspectService(ctx context.Context, name string) (engine.Service, error) {
	reply, err := d.api.ContainerInspect(ctx, name, client.ContainerInspectOptions{})
	if err != nil {
		return engine.Service{}, wrap(err, "inspect "+name)
	}
	var service engine.Service
	if config := reply.Container.Config; config != nil {
		service.Labels = config.Labels
	}
	if state := reply.Container.State; state != nil {
		service.Running, service.ExitCode = state.Running, state.ExitCode
	}
	return service, nil
}

func (d *docker) RemoveService(ctx context.Context, name string) error {
	return wrap(d.remove(name)(ctx), "remove "+name)
}
