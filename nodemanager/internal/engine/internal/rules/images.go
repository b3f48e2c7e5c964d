package rules

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// maxLayers is the most layers that a snapshot gets. Docker makes no image with more than 125, and Podman starts
// none with more than 128.
const maxLayers = 120

// MustFlatten reports whether a snapshot of a sandbox that runs image would have too many layers.
func MustFlatten(image engine.Image) bool { return image.Layers >= maxLayers }

// ScratchContainer names the container that is made, but never started, while the snapshot's image ref is
// flattened. The name follows from ref, so that a node can remove it after a crash.
func ScratchContainer(ref string) (name string, isSnapshot bool) {
	id, isSnapshot := strings.CutPrefix(ref, engine.SnapshotRepository+":")
	return "cynode-" + id + "-flatten", isSnapshot
}

// Finally runs undo, even if ctx has ended, and adds its failure to err.
func Finally(ctx context.Context, err *error, undo func(context.Context) error) {
	*err = errors.Join(*err, cleanUp(ctx, undo))
}

// CheckName returns engine.ErrNotFound if ref is a full name that is not among an image's names. Engines are more
// lenient: Podman finds NAME@DIGEST by the digest alone, and Docker finds localhost/NAME as
// docker.io/localhost/NAME. Either would let any image pass for one that policy allows.
func CheckName(ref string, names []string) error {
	if _, err := reference.ParseNamed(ref); err != nil {
		return nil //nolint:nilerr // an id or a short name, which a job's image never is
	}
	want, _ := reference.ParseDockerRef(ref) // it parsed above
	for _, name := range names {
		if got, err := reference.ParseDockerRef(name); err == nil && got.String() == want.String() {
			return nil
		}
	}
	return fmt.Errorf("inspect image %s: %w", ref, engine.ErrNotFound)
}
