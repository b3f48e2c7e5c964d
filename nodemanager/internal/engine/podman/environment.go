package podman

import (
	"context"
	"strings"
	"sync"
)

const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// environments holds images' variables by image ID. An ID names the content, so no entry goes stale.
type environments struct {
	mu   sync.Mutex
	byID map[string]map[string]string
}

// environmentOf returns the variables of an image, which the caller must not change. They replace Podman's own
// choice, which adds TERM and whatever containers.conf lists, such as a proxy with its password.
func (p *podman) environmentOf(ctx context.Context, imageID string) (map[string]string, error) {
	known := &p.environments
	known.mu.Lock()
	env := known.byID[imageID]
	known.mu.Unlock()
	if env != nil {
		return env, nil
	}
	details, err := p.describeImage(ctx, imageID)
	if err != nil {
		return nil, err
	}
	env = map[string]string{"PATH": defaultPath}
	for _, entry := range details.Config.Env {
		// Podman would give a name without a value the value that its own process has.
		if name, value, ok := strings.Cut(entry, "="); ok && name != "" {
			env[name] = value
		}
	}
	known.mu.Lock()
	defer known.mu.Unlock()
	if known.byID == nil || len(known.byID) >= maxCachedImages {
		known.byID = map[string]map[string]string{}
	}
	known.byID[imageID] = env
	return env, nil
}
