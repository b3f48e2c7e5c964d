package podman

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// sandboxContainer is an entry in Podman's list of containers.
type sandboxContainer struct {
	ID, ImageID string
	Labels      map[string]string
	Size        struct{ RWSize int64 }
}

func (p *podman) CommitSandbox(ctx context.Context, pod, ref string, admit func(int64) error) (engine.Image, error) {
	sandbox, err := p.findSandbox(ctx, pod)
	if err != nil {
		return engine.Image{}, err
	}
	base, err := p.describeImage(ctx, sandbox.ImageID)
	if err != nil {
		return engine.Image{}, err
	}
	size, flatten := sandbox.Size.RWSize, rules.MustFlatten(base.image())
	if flatten {
		if size, err = p.flatSize(ctx, sandbox, ref); err != nil {
			return engine.Image{}, fmt.Errorf("measure the sandbox of %s: %w", pod, err)
		}
	}
	if err := admit(size); err != nil {
		return engine.Image{}, err
	}
	made, err := p.commit(ctx, sandbox, ref, flatten)
	image := made.image()
	if image.AddedBytes, image.Flattened = made.Size, flatten; !flatten {
		image.AddedBytes = max(0, made.Size-base.Size)
	}
	return image, err
}

func (p *podman) SandboxSize(ctx context.Context, pod string) (int64, error) {
	sandbox, err := p.findSandbox(ctx, pod)
	return sandbox.Size.RWSize, err
}

func (p *podman) findSandbox(ctx context.Context, pod string) (sandboxContainer, error) {
	// Strings always encode.
	filter, _ := json.Marshal(map[string][]string{"pod": {pod}, "label": {engine.LabelRole + "=" + rules.RoleSandbox}})
	query := url.Values{"all": {"true"}, "size": {"true"}, "filters": {string(filter)}}
	var listed []sandboxContainer
	if err := p.get(ctx, "/containers/json", query, &listed); err != nil {
		return sandboxContainer{}, err
	}
	if len(listed) != 1 {
		return sandboxContainer{}, fmt.Errorf("the sandbox of %s: %w", pod, engine.ErrNotFound)
	}
	return listed[0], nil
}

func (p *podman) commit(ctx context.Context, sandbox sandboxContainer, ref string, flatten bool) (imageDetails, error) {
	repository, tag, _ := strings.Cut(ref, ":")
	query := url.Values{
		"container": {sandbox.ID},
		"repo":      {repository},
		"tag":       {tag},
		"pause":     {"false"},
		"format":    {"oci"},
		"squash":    {strconv.FormatBool(flatten)},
	}
	if user := sandbox.Labels[rules.LabelUser]; user != "" {
		query.Set("changes", "USER="+user)
	}
	// If Podman 4.3 notices that its caller has gone, it leaves a copy of the layer in /var/tmp for good. It cannot
	// notice while the request has a body that it has not read, so it finishes, and the image can be removed.
	// Later releases read the body as settings to override.
	if err := p.call(ctx, request{
		method: http.MethodPost,
		path:   "/commit",
		query:  query,
		header: http.Header{"Content-Type": {"application/json"}},
		body:   strings.NewReader("{}"),
	}, nil); err != nil {
		return imageDetails{}, err
	}
	return p.describeImage(ctx, ref)
}
