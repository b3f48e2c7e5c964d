package podman

import (
	"context"
	"encoding/json"
	"os"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
)

// abandonedAfter is how long an image must stay half written before nobody is taken to be writing it. The steps
// that finish an image take milliseconds.
const abandonedAfter = 5 * time.Second

// removeHalfWritten removes the images that a Podman which died in a commit or a pull has left with no name and no
// manifest, and reports whether there were any. Nothing can use such an image, and while it exists Podman cannot
// describe those that share its layer. No request is sure to list it, so it is found in Podman's own index.
func (p *podman) removeHalfWritten(ctx context.Context) bool {
	suspects := halfWritten(p.images.index)
	if len(suspects) == 0 {
		return false
	}
	index, err := os.Stat(p.images.index)
	if err != nil || (time.Since(index.ModTime()) < abandonedAfter && !backoff.Sleep(ctx, abandonedAfter)) {
		return false
	}
	remaining := halfWritten(p.images.index)
	for _, id := range suspects {
		if slices.Contains(remaining, id) {
			_ = p.removeImage(ctx, id) // if it stays, the caller's next request says what is wrong
		}
	}
	return true
}

// halfWritten returns nothing if the index cannot be read, as when Podman runs as another user.
func halfWritten(indexPath string) (ids []string) {
	var images []struct {
		ID    string   `json:"id"`
		Names []string `json:"names"`
		Items []string `json:"big-data-names"`
	}
	if data, err := os.ReadFile(indexPath); err != nil || json.Unmarshal(data, &images) != nil {
		return nil
	}
	for _, image := range images {
		if len(image.Names) == 0 && !slices.Contains(image.Items, "manifest") {
			ids = append(ids, image.ID)
		}
	}
	return ids
}
