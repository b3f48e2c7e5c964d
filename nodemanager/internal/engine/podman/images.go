package podman

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func (p *podman) InspectImage(ctx context.Context, ref string) (engine.Image, error) {
	return p.images.get(ref, func() (engine.Image, error) { return p.inspectImage(ctx, ref) })
}

func (p *podman) inspectImage(ctx context.Context, ref string) (engine.Image, error) {
	var image struct {
		ID     string
		Config struct{ User, WorkingDir string }
	}
	if err := p.get(ctx, resource("images", ref)+"/json", nil, &image); err != nil {
		return engine.Image{}, fmt.Errorf("inspect image %s: %w", ref, err)
	}
	return engine.Image{ID: image.ID, User: image.Config.User, Workdir: image.Config.WorkingDir}, nil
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
	if err := p.call(ctx, request{method: http.MethodDelete, path: resource("images", ref)}, nil); err != nil {
		return fmt.Errorf("remove image %s: %w", ref, err)
	}
	return nil
}
