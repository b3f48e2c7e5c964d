package podman

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const allNVIDIAGPUs = "nvidia.com/gpu=all" // a CDI name

func (p *podman) StartService(ctx context.Context, spec engine.ServiceSpec) error {
	image, err := p.describeImage(ctx, spec.Image)
	if err != nil {
		return err
	}
	c := p.host.service(spec, slices.Concat(image.Config.Entrypoint, image.Config.Cmd))
	undo := func(ctx context.Context) error { return p.RemoveService(ctx, spec.Name) }
	if err := rules.Create(ctx, undo, p.create(c), p.start(spec.Name)); err != nil {
		return fmt.Errorf("start %s: %w", spec.Name, rules.Explain(err))
	}
	return nil
}

func (h host) service(spec engine.ServiceSpec, command []string) containerSpec {
	devices := slices.Clone(spec.Devices)
	if spec.NVIDIA {
		devices = append(devices, allNVIDIAGPUs)
	}
	c := h.container(spec.Name, spec.Image, spec.Mounts, devices)
	c.Labels, c.Env, c.AddCapabilities = spec.Labels, spec.Env, spec.Capabilities
	c.Network, c.Resources = namespace{Mode: "none"}, h.resources(engine.Limits{})
	c.Mounts = append(c.Mounts, h.secretCovers(spec.Mounts)...)
	if spec.Wrapper != nil {
		c.Entrypoint, c.NoNewPrivileges = slices.Concat(spec.Wrapper, command), false
		c.AddCapabilities = append(slices.Clip(c.AddCapabilities), "NET_ADMIN")
	}
	if spec.HasDevices() {
		c.SELinuxOptions = []string{"disable"}
	}
	return c
}

func (p *podman) InspectService(ctx context.Context, name string) (engine.Service, error) {
	var container struct {
		Config struct{ Labels map[string]string }
		State  struct {
			Running  bool
			ExitCode int
		}
	}
	if err := p.get(ctx, resource("containers", name)+"/json", nil, &container); err != nil {
		return engine.Service{}, fmt.Errorf("inspect %s: %w", name, err)
	}
	return engine.Service{
		Labels:   container.Config.Labels,
		Running:  container.State.Running,
		ExitCode: container.State.ExitCode,
	}, nil
}

func (p *podman) RemoveService(ctx context.Context, name string) error {
	// Podman releases differ on whether the option is "v" or "volumes", so send both.
	query := url.Values{"force": {"true"}, "timeout": {"0"}, "v": {"true"}, "volumes": {"true"}}
	err := p.call(ctx, request{method: http.MethodDelete, path: resource("containers", name), query: query}, nil)
	if err != nil && !errors.Is(err, engine.ErrNotFound) {
		return fmt.Errorf("remove %s: %w", name, err)
	}
	return nil
}
