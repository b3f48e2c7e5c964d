package docker

import (
	"context"
	"io"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// flatSize returns the size of a container's files as one layer. Docker's own figure would count a file once for
// each layer that has a version of it.
func (d *docker) flatSize(ctx context.Context, id string) (int64, error) {
	files, err := d.api.ContainerExport(ctx, id, client.ContainerExportOptions{})
	if err != nil {
		return 0, err
	}
	defer files.Close()
	return io.Copy(io.Discard, files)
}

// flatten makes the image ref from all of a container's files. Docker's commit cannot do that, so the files are
// exported and imported. An import takes its settings as Dockerfile lines, which cannot express every value, so a
// commit of a scratch container adds them.
func (d *docker) flatten(ctx context.Context, sandbox container.InspectResponse, ref string) error {
	files, err := d.api.ContainerExport(ctx, sandbox.ID, client.ContainerExportOptions{})
	if err != nil {
		return err
	}
	defer files.Close()
	if err := d.ImportImage(ctx, ref, files); err != nil {
		return err
	}
	name, _ := rules.ScratchContainer(ref)
	scratch := d.container(name, ref, nil, nil)
	scratch.Config.Entrypoint, scratch.HostConfig.NetworkMode = []string{"/never-started"}, "none"
	commit := func(ctx context.Context) error {
		_, err := d.api.ContainerCommit(ctx, name, client.ContainerCommitOptions{Reference: ref, Config: sandbox.Config})
		return err
	}
	return rules.Create(ctx, d.remove(name), d.create(scratch), commit, d.remove(name))
}

// RescueImage has nothing to do, because Docker refuses to make an image that is too deep to start.
func (d *docker) RescueImage(ctx context.Context, ref string) (engine.Image, error) {
	return d.InspectImage(ctx, ref)
}
