package docker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/distribution/reference"
	"github.com/moby/moby/api/pkg/authconfig"
	"github.com/moby/moby/api/types/jsonstream"
	"github.com/moby/moby/api/types/registry"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (d *docker) InspectImage(ctx context.Context, ref string) (engine.Image, error) {
	image, _, err := d.describeImage(ctx, ref)
	return image, err
}

func (d *docker) describeImage(ctx context.Context, ref string) (_ engine.Image, size int64, _ error) {
	reply, err := d.api.ImageInspect(ctx, ref)
	if err != nil {
		return engine.Image{}, 0, wrap(err, "inspect image "+ref)
	}
	if err := rules.CheckName(ref, slices.Concat(reply.RepoTags, reply.RepoDigests)); err != nil {
		return engine.Image{}, 0, err
	}
	image := engine.Image{ID: reply.ID, Layers: len(reply.RootFS.Layers)}
	if reply.Config != nil {
		image.User, image.Workdir = reply.Config.User, reply.Config.WorkingDir
	}
	return image, reply.Size, nil
}

// ListImages returns fully qualified names, as Podman does.
func (d *docker) ListImages(ctx context.Context) ([]string, error) {
	listed, err := d.api.ImageList(ctx, client.ImageListOptions{})
	if err != nil {
		return nil, wrap(err, "list images")
	}
	var names []string
	for _, image := range listed.Items {
		for _, tag := range image.RepoTags {
			// Untagged images are listed as <none>:<none>, which does not parse.
			if name, err := reference.ParseNormalizedNamed(tag); err == nil {
				names = append(names, name.String())
			}
		}
	}
	return names, nil
}

// PullImage cannot honour PlainHTTP: Docker uses plain HTTP only for the insecure-registries in its daemon.json.
func (d *docker) PullImage(ctx context.Context, pull engine.Pull) error {
	if pull.CABundlePEM != "" {
		host, _, _ := strings.Cut(pull.Ref, "/")
		return fmt.Errorf("pull %s: Docker cannot be given ca_bundle_pem; save the certificates on this node as "+
			"/etc/docker/certs.d/%s/ca.crt, and push the registry to it without that key", pull.Ref, host)
	}
	err := d.pull(ctx, pull)
	if err != nil && pull.PlainHTTP && strings.Contains(err.Error(), "HTTP response to HTTPS client") {
		err = fmt.Errorf("%w; add the registry to insecure-registries in Docker's daemon.json", err)
	}
	return wrap(err, "pull "+pull.Ref)
}

func (d *docker) pull(ctx context.Context, pull engine.Pull) error {
	credentials := registry.AuthConfig{RegistryToken: pull.Secret}
	if pull.Username != "" {
		credentials = registry.AuthConfig{Username: pull.Username, Password: pull.Secret}
	}
	auth, err := authconfig.Encode(credentials)
	if err != nil {
		return err
	}
	body, err := d.api.ImagePull(ctx, pull.Ref, client.ImagePullOptions{RegistryAuth: auth})
	if err != nil {
		return err
	}
	return follow(ctx, body, pull.Progress)
}

func (d *docker) ImportImage(ctx context.Context, ref string, rootfs io.Reader) error {
	source := client.ImageImportSource{Source: io.NopCloser(rootfs), SourceName: "-"}
	body, err := d.api.ImageImport(ctx, source, ref, client.ImageImportOptions{})
	if err == nil {
		err = follow(ctx, body, nil)
	}
	return wrap(err, "import image "+ref)
}

func (d *docker) RemoveImage(ctx context.Context, ref string) error {
	if scratch, isSnapshot := rules.ScratchContainer(ref); isSnapshot {
		if err := d.remove(scratch)(ctx); err != nil {
			return wrap(err, "remove "+scratch)
		}
	}
	_, err := d.api.ImageRemove(ctx, ref, client.ImageRemoveOptions{PruneChildren: true})
	return wrap(err, "remove image "+ref)
}

// follow reads a stream of progress messages to its end, and returns the error in it, if any.
func follow(ctx context.Context, body io.ReadCloser, progress func(string)) error {
	defer body.Close()
	progress = rules.Throttle(progress)
	for messages := json.NewDecoder(body); ; {
		var message jsonstream.Message
		switch err := messages.Decode(&message); {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case message.Error != nil:
			return errors.New(message.Error.Message)
		}
		line := message.Status + " " + message.ID
		if p := message.Progress; p != nil && p.Total > 0 {
			line += fmt.Sprintf(": %.1f of %.1f MB", float64(p.Current)/1e6, float64(p.Total)/1e6)
		}
		progress(line)
	}
}
