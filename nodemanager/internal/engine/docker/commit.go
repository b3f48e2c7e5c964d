package docker

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/mount"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// measureSandbox describes a pod's sandbox container, with the size of its changes.
func (d *docker) measureSandbox(ctx context.Context, pod string) (container.InspectResponse, error) {
	filters := client.Filters{}.Add("label", labelPod+"="+pod, engine.LabelRole+"="+rules.RoleSandbox)
	listed, err := d.api.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: filters})
	if err != nil {
		return container.InspectResponse{}, wrap(err, "find the sandbox of "+pod)
	}
	if len(listed.Items) != 1 {
		return container.InspectResponse{}, fmt.Errorf("the sandbox of %s: %w", pod, engine.ErrNotFound)
	}
	inspected, err := d.api.ContainerInspect(ctx, listed.Items[0].ID, client.ContainerInspectOptions{Size: true})
	return inspected.Container, wrap(err, "measure the sandbox of "+pod)
}

func (d *docker) SandboxSize(ctx context.Context, pod string) (int64, error) {
	sandbox, err := d.measureSandbox(ctx, pod)
	if err != nil || sandbox.SizeRw == nil {
		return 0, err
	}
	return *sandbox.SizeRw, nil
}

func (d *docker) CommitSandbox(ctx context.Context, pod, ref string, admit func(int64) error) (engine.Image, error) {
	sandbox, err := d.measureSandbox(ctx, pod)
	if err != nil {
		return engine.Image{}, err
	}
	for _, m := range sandbox.Mounts {
		if m.Type == mount.TypeVolume && strings.HasPrefix(sandbox.Config.WorkingDir+"/", m.Destination+"/") {
			return engine.Image{}, fmt.Errorf("the workdir lies in the image's VOLUME %s, which Docker cannot save", m.Destination)
		}
	}
	return d.commit(ctx, sandbox, ref, admit)
}

func (d *docker) commit(
	ctx context.Context, sandbox container.InspectResponse, ref string, admit func(int64) error,
) (engine.Image, error) {
	base, baseSize, err := d.describeImage(ctx, sandbox.Image)
	if err != nil {
		return engine.Image{}, err
	}
	var size int64
	flatten := rules.MustFlatten(base)
	if flatten {
		baseSize = 0
		if size, err = d.flatSize(ctx, sandbox.ID); err != nil {
			return engine.Image{}, wrap(err, "measure the sandbox")
		}
	} else if sandbox.SizeRw != nil {
		size = *sandbox.SizeRw
	}
	if err := admit(size); err != nil {
		return engine.Image{}, err
	}
	sandbox.Config.User = cmp.Or(sandbox.Config.Labels[rules.LabelUser], sandbox.Config.User)
	if flatten {
		err = d.flatten(ctx, sandbox, ref)
	} else {
		options := client.ContainerCommitOptions{Reference: ref, NoPause: true, Config: sandbox.Config}
		_, err = d.api.ContainerCommit(ctx, sandbox.ID, options)
	}
	if err != nil {
		return engine.Image{}, wrap(err, "commit the sandbox")
	}
	image, size, err := d.describeImage(ctx, ref)
	image.AddedBytes, image.Flattened = max(0, size-baseSize), flatten
	return image, err
}
