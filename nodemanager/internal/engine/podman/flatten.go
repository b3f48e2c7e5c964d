package podman

import (
	"archive/tar"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"path"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const tarBlock = 512

// The kinds of change that Podman reports for a path.
const (
	modified = iota
	added
	deleted
)

// flatSize returns the size of a sandbox's files as one layer: its own, and those of its image that it has neither
// replaced nor deleted. Podman's figure would count a file once for each layer that has a version of it, and an
// export of the sandbox would make Podman 4.3 write a copy to disk before there is leave to.
func (p *podman) flatSize(ctx context.Context, sandbox sandboxContainer, ref string) (size int64, err error) {
	changes, count, err := p.changes(ctx, sandbox.ID)
	if err != nil {
		return 0, err
	}
	size = sandbox.Size.RWSize + count*tarBlock
	err = p.withScratchContainer(ctx, ref, sandbox.ImageID, func(name string) error {
		body, err := p.open(ctx, request{
			method: http.MethodGet,
			path:   resource("containers", name) + "/archive",
			query:  url.Values{"path": {"/"}},
		})
		if err != nil {
			return err
		}
		defer body.Close()
		for files := tar.NewReader(body); ; {
			file, err := files.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			if changes.spare(path.Join("/", file.Name)) {
				size += tarBlock + (file.Size+tarBlock-1)/tarBlock*tarBlock
			}
		}
	})
	return size, err
}

// imageChanges holds the kind of change to each path of its image that a container has modified or deleted.
type imageChanges map[string]int

func (c imageChanges) spare(file string) bool {
	if _, changed := c[file]; changed {
		return false
	}
	for ; file != "/"; file = path.Dir(file) {
		if c[file] == deleted {
			return false
		}
	}
	return true
}

// changes also counts all changes. It keeps no added path, since a job can make any number of them.
func (p *podman) changes(ctx context.Context, container string) (_ imageChanges, count int64, _ error) {
	body, err := p.open(ctx, request{method: http.MethodGet, path: resource("containers", container) + "/changes"})
	if err != nil {
		return nil, 0, err
	}
	defer body.Close()
	changes, list := imageChanges{}, json.NewDecoder(body)
	if opening, err := list.Token(); err != nil || opening == nil { // an empty list is null
		return changes, 0, err
	}
	for ; list.More(); count++ {
		var change struct {
			Path string
			Kind int
		}
		if err := list.Decode(&change); err != nil {
			return nil, 0, err
		}
		if change.Kind != added {
			changes[change.Path] = change.Kind
		}
	}
	_, err = list.Token()
	return changes, count, err
}

// withScratchContainer calls use with a container of image that is never started.
func (p *podman) withScratchContainer(ctx context.Context, ref, image string, use func(name string) error) (err error) {
	name, _ := rules.ScratchContainer(ref)
	spec := p.host.container(name, image, nil, nil)
	spec.Network, spec.ImageVolumes, spec.Entrypoint = namespace{Mode: "none"}, "ignore", []string{"/never-started"}
	remove := func(ctx context.Context) error { return p.RemoveService(ctx, name) }
	if err := rules.Create(ctx, remove, remove, p.create(spec)); err != nil {
		return err
	}
	defer rules.Finally(ctx, &err, remove)
	return use(name)
}
