package docker

import (
	"context"
	"slices"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (d *docker) StartService(ctx context.Context, spec engine.ServiceSpec) error {
	image, err := d.api.ImageInspect(ctx, spec.Image)
	if err != nil {
		return wrap(err, "inspect image "+spec.Image)
	}
	var command []string
	if image.Config != nil {
		command = slices.Concat(image.Config.Entrypoint, image.Config.Cmd)
	}
	err = rules.Create(ctx, d.remove(spec.Name), d.create(d.service(spec, command)), d.start(spec.Name))
	return wrap(rules.Explain(err), "start "+spec.Name)
}

func (d *docker) service(spec engine.ServiceSpec, command []string) client.ContainerCreateOptions {
	c := d.container(spec.Name, spec.Image, spec.Mounts, spec.Devices)
	c.Config.Labels, c.HostConfig.NetworkMode = spec.Labels, "none"
	c.HostConfig.CapAdd = spec.Capabilities
	if spec.Wrapper != nil {
		c.Config.Entrypoint, c.HostConfig.SecurityOpt = slices.Concat(spec.Wrapper, command), nil
		c.HostConfig.CapAdd = append(slices.Clip(spec.Capabilities), "NET_ADMIN")
	}
	if spec.HasDevices() {
		c.HostConfig.SecurityOpt = append(c.HostConfig.SecurityOpt, "label=disable")
	}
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
	return c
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
