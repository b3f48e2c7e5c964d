package podman

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/opencontainers/go-digest"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (p *podman) InspectImage(ctx context.Context, ref string) (engine.Image, error) {
	return p.images.get(ref, func() (engine.Image, error) {
		details, err := p.describeImage(ctx, ref)
		return details.image(), err
	})
}

// imageDetails is the part of an image's inspection that we use.
type imageDetails struct {
	ID, Parent            string
	RepoTags, RepoDigests []string
	Size                  int64
	Config                ocispec.ImageConfig
	RootFS                struct{ Layers []digest.Digest }
}

func (d imageDetails) image() engine.Image {
	return engine.Image{ID: d.ID, User: d.Config.User, Workdir: d.Config.WorkingDir, Layers: len(d.RootFS.Layers)}
}

func (p *podman) describeImage(ctx context.Context, ref string) (imageDetails, error) {
	var details imageDetails
	if err := p.get(ctx, resource("images", ref)+"/json", nil, &details); err != nil {
		return imageDetails{}, fmt.Errorf("inspect image %s: %w", ref, err)
	}
	if err := rules.CheckName(ref, slices.Concat(details.RepoTags, details.RepoDigests)); err != nil {
		return imageDetails{}, err
	}
	return details, nil
}

func (p *podman) ListImages(ctx context.Context) ([]string, error) {
	var images []struct{ RepoTags []string }
	var err error
	for range 5 { // retry, because listing fails if an image is removed meanwhile
		if err = p.get(ctx, "/images/json", nil, &images); err == nil {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("list images: %w", err)
	}
	var names []string
	for _, image := range images {
		for _, name := range image.RepoTags {
			if !strings.Contains(name, "<none>") {
				names = append(names, name)
			}
		}
	}
	return names, nil
}

func (p *podman) ImportImage(ctx context.Context, ref string, rootfs io.Reader) error {
	err := p.call(ctx, request{
		method: http.MethodPost, path: "/images/import", query: url.Values{"reference": {ref}},
		header: http.Header{"Content-Type": {"application/x-tar"}}, body: io.NopCloser(rootfs),
	}, nil)
	if err != nil {
		return fmt.Errorf("import image %s: %w", ref, err)
	}
	return nil
}

func (p *podman) RemoveImage(ctx context.Context, ref string) error {
	if err := p.removeScratch(ctx, ref); err != nil {
		return err
	}
	return p.removeImage(ctx, ref)
}

func (p *podman) removeImage(ctx context.Context, ref string) error {
	if err := p.call(ctx, request{method: http.MethodDelete, path: resource("images", ref)}, nil); err != nil {
		return fmt.Errorf("remove image %s: %w", ref, err)
	}
	return nil
}
