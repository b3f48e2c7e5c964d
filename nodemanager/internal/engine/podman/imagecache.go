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
	// settleTime is above any file system's time step, within which two changes look like one.
	settleTime = 2 * time.Second
)

// imageCache remembers inspections while the storage's index of images is unchanged. One
// would be a third of a warm create.
type imageCache struct {
	// index is "" where images may come from other stores too.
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
		images[ref] = image // after a change meanwhile, nobody reads this map again
		c.mu.Unlock()
	}
	return image, err
}
