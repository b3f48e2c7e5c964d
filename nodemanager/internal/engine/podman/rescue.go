package podman

import (
	"archive/tar"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"runtime"
	"time"

	"github.com/opencontainers/go-digest"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// maxStartableLayers is the limit of Podman's overlay driver. A commit may make an image with one layer more.
const maxStartableLayers = 128

// flatBaseSuffix ends the name that a rescued image's lower layer has while it is made.
const flatBaseSuffix = "-base"

// RescueImage cannot flatten the image itself, because Podman cannot mount it. It flattens the image's parent, which
// has one layer less, and loads a new image of that and the top layer.
func (p *podman) RescueImage(ctx context.Context, ref string) (engine.Image, error) {
	image, err := p.describeImage(ctx, ref)
	if err != nil || len(image.RootFS.Layers) <= maxStartableLayers {
		return image.image(), err
	}
	if image.Parent == "" {
		return engine.Image{}, fmt.Errorf("%s has too many layers, and the image that it was made from is gone", ref)
	}
	if err := p.rebase(ctx, ref, image); err != nil {
		return engine.Image{}, fmt.Errorf("flatten %s: %w", ref, err)
	}
	made, err := p.describeImage(ctx, ref)
	rescued := made.image()
	rescued.AddedBytes, rescued.Flattened = made.Size, true
	return rescued, err
}

func (p *podman) rebase(ctx context.Context, ref string, deep imageDetails) (err error) {
	defer rules.Finally(ctx, &err, func(ctx context.Context) error { return p.removeScratch(ctx, ref) })
	if err := p.removeScratch(ctx, ref); err != nil {
		return err
	}
	var base imageDetails
	err = p.withScratchContainer(ctx, ref, deep.Parent, func(name string) (err error) {
		base, err = p.commit(ctx, sandboxContainer{ID: name}, ref+flatBaseSuffix, true)
		return err
	})
	if err != nil {
		return err
	}
	reader, writer := io.Pipe()
	defer reader.Close()
	go func() { writer.CloseWithError(p.writeRebased(ctx, tar.NewWriter(writer), ref, base, deep)) }()
	header := http.Header{"Content-Type": {"application/x-tar"}}
	return p.call(ctx, request{method: http.MethodPost, path: "/images/load", header: header, body: reader}, nil)
}

// writeRebased writes an image in the format of "docker save", with the top layers of base and deep.
func (p *podman) writeRebased(ctx context.Context, archive *tar.Writer, ref string, base, deep imageDetails) error {
	config := ocispec.Image{
		Created:  new(time.Now()),
		Platform: ocispec.Platform{OS: "linux", Architecture: runtime.GOARCH},
		Config:   deep.Config,
		RootFS:   ocispec.RootFS{Type: "layers"},
	}
	manifest := struct {
		Config           string
		RepoTags, Layers []string
	}{Config: "config.json", RepoTags: []string{ref}}
	for _, image := range []imageDetails{base, deep} {
		top := image.RootFS.Layers[len(image.RootFS.Layers)-1]
		if err := p.copyLayer(ctx, archive, image.ID, top); err != nil {
			return err
		}
		config.RootFS.DiffIDs, manifest.Layers = append(config.RootFS.DiffIDs, top), append(manifest.Layers, layerFile(top))
	}
	return errors.Join(
		writeJSON(archive, manifest.Config, config),
		writeJSON(archive, "manifest.json", []any{manifest}),
		archive.Close(),
	)
}

func layerFile(layer digest.Digest) string { return layer.Encoded() + ".tar" }

func (p *podman) copyLayer(ctx context.Context, to *tar.Writer, image string, layer digest.Digest) error {
	query := url.Values{"format": {"docker-archive"}}
	body, err := p.open(ctx, request{method: http.MethodGet, path: resource("images", image) + "/get", query: query})
	if err != nil {
		return err
	}
	defer body.Close()
	for saved := tar.NewReader(body); ; {
		file, err := saved.Next()
		if err != nil {
			return fmt.Errorf("look for layer %s: %w", layer, err)
		}
		if file.Name == layerFile(layer) {
			if err = to.WriteHeader(file); err == nil {
				_, err = io.Copy(to, saved)
			}
			return err
		}
	}
}

func writeJSON(archive *tar.Writer, name string, value any) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		err = archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(encoded))})
	}
	if err == nil {
		_, err = archive.Write(encoded)
	}
	return err
}

// removeScratch removes what flattening or rescuing the snapshot's image ref makes along the way.
func (p *podman) removeScratch(ctx context.Context, ref string) error {
	container, isSnapshot := rules.ScratchContainer(ref)
	if !isSnapshot {
		return nil
	}
	err := p.RemoveService(ctx, container)
	if err == nil {
		err = p.removeImage(ctx, ref+flatBaseSuffix)
	}
	if errors.Is(err, engine.ErrNotFound) {
		return nil
	}
	return err
}
