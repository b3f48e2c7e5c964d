package sandboxes

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Remains are the pods and images of a node that is not running. A pod is the node's only if the state folder has
// its folder. Its label proves nothing, since another node on the same engine may have been given the same id.
type Remains struct {
	Engine           engine.Engine
	NodeID, StateDir string
}

func (r Remains) folder(id string) string { return filepath.Join(r.StateDir, "sandboxes", id) }

func (r Remains) ids() (found []string, _ error) {
	folders, err := os.ReadDir(r.folder(""))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, folder := range folders {
		if ids.Valid(folder.Name()) {
			found = append(found, folder.Name())
		}
	}
	return found, err
}

// Live counts the sandboxes that the node would take up again. Warm pods have no record, and do not count.
func (r Remains) Live() (live int, _ error) {
	found, err := r.ids()
	for _, id := range found {
		if _, err := os.Stat(filepath.Join(r.folder(id), recordName)); !errors.Is(err, fs.ErrNotExist) {
			live++
		}
	}
	return live, err
}

// RemovePods removes each pod and then its folder, so that it can be repeated after an interruption.
func (r Remains) RemovePods(ctx context.Context) error {
	found, err := r.ids()
	var removals errgroup.Group
	removals.SetLimit(maxRemovals)
	for _, id := range found {
		removals.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, engineTimeout)
			defer cancel()
			if err := r.Engine.RemovePod(ctx, podName(id)); err != nil {
				return err
			}
			return os.RemoveAll(r.folder(id))
		})
	}
	return errors.Join(err, removals.Wait())
}

// RemoveSidecarImages follows RemovePods. It returns what it leaves, and why. A node that has no pod just now
// loses nothing by it, since it builds the image again when it finds it gone.
func (r Remains) RemoveSidecarImages(ctx context.Context) (kept []string, _ error) {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	others, err := r.Engine.ListPods(ctx, nil)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(others, func(pod engine.Pod) bool { return pod.Labels[engine.LabelNode] == r.NodeID }) {
		kept = append(kept, "pods with the label "+engine.LabelNode+"="+r.NodeID+" that another state folder made")
	}
	images, err := r.Engine.ListImages(ctx)
	images = slices.DeleteFunc(images, func(name string) bool { return !strings.HasPrefix(name, SidecarRepository+":") })
	if len(images) > 0 && len(others) > 0 {
		return append(kept, "the image "+SidecarRepository+", because another node uses this engine"), err
	}
	for _, name := range images {
		if failure := r.Engine.RemoveImage(ctx, name); !errors.Is(failure, engine.ErrNotFound) {
			err = errors.Join(err, failure)
		}
	}
	return kept, err
}

// StagedGuests lists the copies of the guest program in dir.
func StagedGuests(dir string) (paths []string) {
	files, _ := os.ReadDir(dir) // a folder that cannot be read holds none that could be removed
	for _, file := range files {
		if !file.IsDir() && strings.HasPrefix(file.Name(), guestName+"-") {
			paths = append(paths, filepath.Join(dir, file.Name()))
		}
	}
	return paths
}
