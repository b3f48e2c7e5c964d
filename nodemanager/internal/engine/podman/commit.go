package podman

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (p *podman) CommitSandbox(ctx context.Context, pod, ref string, admit func(int64) error) (engine.Image, error) {
	// Strings always encode.
	filter, _ := json.Marshal(map[string][]string{"pod": {pod}, "label": {engine.LabelRole + "=" + rules.RoleSandbox}})
	var listed []struct {
		ID   string
		Size struct{ RWSize int64 }
	}
	if err := p.get(ctx, "/containers/json", url.Values{"all": {"true"}, "size": {"true"}, "filters": {string(filter)}}, &listed); err != nil {
		return engine.Image{}, err
	}
	if len(listed) != 1 {
		return engine.Image{}, fmt.Errorf("the sandbox of %s: %w", pod, engine.ErrNotFound)
	}
	if err := admit(listed[0].Size.RWSize); err != nil {
		return engine.Image{}, err
	}
	repository, tag, _ := strings.Cut(ref, ":")
	query := url.Values{"container": {listed[0].ID}, "repo": {repository}, "tag": {tag}, "pause": {"false"}, "format": {"oci"}}
	if err := p.call(ctx, request{method: http.MethodPost, path: "/commit", query: query}, nil); err != nil {
		return engine.Image{}, err
	}
	return p.InspectImage(ctx, ref)
}
