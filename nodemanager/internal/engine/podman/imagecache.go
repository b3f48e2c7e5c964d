package podman

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	maxCachedImages = 256
	// settleTime is how old the index must be before the cache is used. It covers the coarsest file timestamps,
	// under which two changes close together get the same modification time.
	settleTime = 2 * time.Second
)

// imageCache caches image inspections for as long as Podman's images.json is unchanged. An inspection would
// otherwise take a third of the time of a create from the warm pool.
type imageCache struct {
	// index is the path of images.json. It is "", which turns the cache off, if Podman has additional image stores.
	index string

	mu       sync.Mutex
	modified time.Time
	images   map[string]engine.Image
}

func (s storage) imageIndex() string {
	for option := range s.GraphOptions {
		if strings.Contains(strings.ToLower(option), "imagestore") {
			return ""
		}
	}
	return filepath.Join(s.GraphRoot, s.GraphDriverName+"-images", "images.json")
}

func (c *imageCache) get(ref string, inspect func() (engine.Image, error)) (engine.Image, error) {
	index, err := os.Stat(c.index)
	if err != nil || time.Since(index.ModTime()) < settleTime {
		return inspect()
	}
	c.mu.Lock()
	if !index.ModTime().Equal(c.modified) || len(c.images) >= maxCachedImages {
		c.modified, c.images = index.ModTime(), map[string]engine.Image{}
	}
	images := c.images
	image, known := images[ref]
	c.mu.Unlock()
	if known {
		return image, nil
	}
	if image, err = inspect(); err == nil {
		c.mu.Lock()
		// If the cache was reset meanwhile, this writes to the discarded map, which is harmless.
		images[ref] = image
		c.mu.Unlock()
	}
	return image, err
}
