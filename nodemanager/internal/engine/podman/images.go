package podman

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/opencontainers/go-digest"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/cynode-dev/cynode/internal/backoff"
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

// readImages repeats a request that Podman failed, if mayPass says so of the failure. To describe any image Podman
// reads all of them, and it can fail or panic when one is being added or removed, or was left half written.
func (p *podman) readImages(ctx context.Context, path string, out any, mayPass func(error) bool) error {
	const tries = 7
	pause := backoff.Backoff{Min: 20 * time.Millisecond, Max: time.Second}
	for try := 1; ; try++ {
		err := p.get(ctx, path, nil, out)
		failure, answered := errors.AsType[*apiError](err)
		if !answered || failure.status < http.StatusInternalServerError || !mayPass(err) {
			return err
		}
		if try == tries && p.removeHalfWritten(ctx) {
			return p.get(ctx, path, nil, out)
		}
		if try == tries || !pause.Wait(ctx) {
			return err
		}
	}
}

func (p *podman) describeImage(ctx context.Context, ref string) (imageDetails, error) {
	var details imageDetails
	isPresent := func(err error) bool { return !errors.Is(err, engine.ErrNotFound) }
	if err := p.readImages(ctx, resource("images", ref)+"/json", &details, isPresent); err != nil {
		return imageDetails{}, fmt.Errorf("inspect image %s: %w", ref, err)
	}
	if err := rules.CheckName(ref, slices.Concat(details.RepoTags, details.RepoDigests)); err != nil {
		return imageDetails{}, err
	}
	return details, nil
}

func (p *podman) ListImages(ctx context.Context) ([]string, error) {
	p.removeHalfWritten(ctx) // the list may get past one, but it takes disk space and breaks `podman images`
	var images []struct{ RepoTags []string }
	if err := p.readImages(ctx, "/images/json", &images, func(error) bool { return true }); err != nil {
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
