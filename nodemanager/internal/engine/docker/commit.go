package docker

import (
	"context"
	"fmt"
	"strings"

	"github.com/moby/moby/api/types/mount"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (d *docker) CommitSandbox(ctx context.Context, pod, ref string, admit func(int64) error) (engine.Image, error) {
	filters := client.Filters{}.Add("label", labelPod+"="+pod, engine.LabelRole+"="+rules.RoleSandbox)
	listed, err := d.api.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: filters})
	if err != nil {
		return engine.Image{}, wrap(err, "find the sandbox of "+pod)
	}
	if len(listed.Items) != 1 {
		return engine.Image{}, fmt.Errorf("the sandbox of %s: %w", pod, engine.ErrNotFound)
	}
	inspected, err := d.api.ContainerInspect(ctx, listed.Items[0].ID, client.ContainerInspectOptions{Size: true})
	if err != nil {
		return engine.Image{}, wrap(err, "measure the sandbox of "+pod)
	}
	sandbox := inspected.Container
	for _, m := range sandbox.Mounts {
		if m.Type == mount.TypeVolume && strings.HasPrefix(sandbox.Config.WorkingDir+"/", m.Destination+"/") {
			return engine.Image{}, fmt.Errorf("the workdir lies in the image's VOLUME %s, which Docker cannot save", m.Destination)
		}
	}
	var size int64
	if sandbox.SizeRw != nil {
		size = *sandbox.SizeRw
	}
	if err := admit(size); err != nil {
		return engine.Image{}, err
	}
	if _, err := d.api.ContainerCommit(ctx, sandbox.ID, client.ContainerCommitOptions{Reference: ref, NoPause: true}); err != nil {
		return engine.Image{}, wrap(err, "commit the sandbox of "+pod)
	}
	return d.InspectImage(ctx, ref)
}
