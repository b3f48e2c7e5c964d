package nodemanager

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/nodemanager/internal/modelfiles"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
	"github.com/cynode-dev/cynode/specs"
)

// maxNamesListed bounds a list of names in a sentence.
const maxNamesListed = 10

// remains is what a node that is not running has on its machine.
type remains struct {
	nodeconfig.Config
	logger    *slog.Logger
	allModels bool
	// mustReport makes an orchestrator that cannot be reached a failure.
	mustReport bool
}

func modelsOf(config nodeconfig.Config) modelfiles.Folder {
	return modelfiles.Folder{Dir: filepath.Join(config.Storage.CacheDir, "models"), StateDir: config.Storage.StateDir}
}

func (n *node) noteDownload(model string) {
	local := n.currentPolicy().Local
	if local.Inference.OllamaURL != "" {
		return // it went into the operator's own Ollama
	}
	if err := modelsOf(local).NoteDownload(model); err != nil {
		n.logger.Warn("a download is not on record, so retiring the node will leave it", "model", model, "error", err)
	}
}

func (r remains) inState(name string) string { return filepath.Join(r.Storage.StateDir, name) }

// isOwn reports whether a folder lies inside the state folder, where no other node keeps anything. A link that
// leads out of it does not count.
func (r remains) isOwn(dir string) bool {
	stateDir, stateErr := filepath.EvalSymlinks(r.Storage.StateDir)
	dir, err := filepath.EvalSymlinks(dir)
	return stateErr == nil && err == nil && strings.HasPrefix(dir, stateDir+"/")
}

func (r remains) holdings(ctx context.Context) (Holdings, error) {
	held := Holdings{NodeID: r.Node.ID}
	models, _ := modelsOf(r.Config).Models() // what cannot be read is not removed, and is reported then
	for _, model := range models {
		if model.Downloaded || r.allModels {
			held.Models = append(held.Models, model.Name)
		}
	}
	saved, err := snapshots.Open(ctx, r.inState("snapshots"), nil, r.logger)
	if err != nil {
		return held, err
	}
	held.Snapshots = len(saved.Held())
	held.Sandboxes, err = sandboxes.Remains{StateDir: r.Storage.StateDir}.Live()
	return held, err
}

func (r remains) retire(ctx context.Context, marker retirement) (kept []string, err error) {
	_ = os.Remove(r.inState(ballast.Name)) // on a full disk, this makes room for the marker
	if err = statefile.Save(retirementPath(r.Config), marker); err == nil {
		kept, err = r.removeFromEngine(ctx)
	}
	if err == nil {
		var files []string
		files, err = r.removeFiles()
		kept = append(kept, files...)
	}
	if err != nil {
		_ = r.report(ctx, nodeapi.RetireOutcome{Error: fmt.Sprintf("%.2000v", err)}) // err is the one to act on
		return nil, err
	}
	if err := r.report(ctx, nodeapi.RetireOutcome{Kept: kept}); err != nil {
		final := uplink.IsRefusal(err) || specs.CodeOf(err) == specs.CodeNotFound
		if ctx.Err() != nil || (r.mustReport && !final) {
			return nil, fmt.Errorf("tell the orchestrator: %w", err)
		}
		kept = append(kept, fmt.Sprintf("its record in the orchestrator (%v); an admin can run `cynode nodes rm %s`",
			err, r.Node.ID))
	}
	for _, name := range lastNames {
		err = errors.Join(err, os.RemoveAll(r.inState(name)))
	}
	if marker.Done = true; err == nil {
		err = statefile.Save(retirementPath(r.Config), marker)
	}
	return kept, err
}

func (r remains) report(ctx context.Context, outcome nodeapi.RetireOutcome) error {
	if _, err := os.Stat(r.inState(uplink.IdentityName)); errors.Is(err, fs.ErrNotExist) {
		return nil // an earlier attempt got past this
	}
	visitor, err := uplink.NewVisitor(r.Config)
	if err != nil {
		return err
	}
	return visitor.Leave(ctx, outcome)
}

func (r remains) removeFromEngine(ctx context.Context) (kept []string, _ error) {
	containers, err := connect(ctx, r.Config, r.logger)
	if err != nil {
		return nil, fmt.Errorf("sandbox.runtime is %s: %w", r.Sandbox.Runtime, err)
	}
	defer containers.Close()
	pods := sandboxes.Remains{Engine: containers, NodeID: r.Node.ID, StateDir: r.Storage.StateDir}
	if err := pods.RemovePods(ctx); err != nil {
		return nil, err
	}
	foreign, err := ollama.New(ollama.Options{
		Engine:    containers,
		NodeID:    r.Node.ID,
		ModelsDir: modelsOf(r.Config).Dir,
		StateDir:  r.Storage.StateDir,
		Logger:    r.logger,
	}).RemoveOwn(ctx)
	if err != nil {
		return nil, err
	}
	saved, err := snapshots.Open(ctx, r.inState("snapshots"), containers, r.logger)
	if err == nil {
		err = saved.RemoveAll(ctx)
	}
	if err == nil {
		kept, err = pods.RemoveSidecarImages(ctx)
	}
	for _, name := range foreign {
		kept = append(kept, "the container "+name+", because it uses another storage.state_dir or cache_dir")
	}
	return kept, err
}

// removeModels does not fail, since what Ollama's container has left there must not keep a node from retiring.
func (r remains) removeModels() (kept []string) {
	models := modelsOf(r.Config)
	others, err := models.Remove(r.allModels)
	switch {
	case errors.Is(err, fs.ErrPermission): // Docker's Ollama writes as root, even for a node that is not root
		return []string{fmt.Sprintf("the models in %s (%v); remove them as root", models.Dir, err)}
	case err != nil:
		return []string{fmt.Sprintf("the models in %s (%.500v); remove them by hand", models.Dir, err)}
	case len(others) > 0:
		kept = []string{fmt.Sprintf("the models %s in %s, which the node is not known to have downloaded; "+
			"`cynode node retire --all-models` on that machine removes them", listed(others), models.Dir)}
	}
	if r.isOwn(models.Dir) {
		models.Tidy()
	}
	return kept
}

func (r remains) removeFiles() (kept []string, _ error) {
	kept = r.removeModels()
	modelsKept := len(kept) > 0
	paths := sandboxes.StagedGuests(r.Storage.ArtifactsDir)
	if !r.isOwn(r.Storage.ArtifactsDir) && len(paths) > 0 {
		kept, paths = append(kept, listed(paths)+", because another node may share storage.artifacts_dir"), nil
	}
	for _, path := range append(paths, r.ownFiles()...) {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	folders := []string{r.Storage.CacheDir, r.Storage.ArtifactsDir}
	for _, folder := range ownFolders {
		folders = append(folders, r.inState(folder.name))
	}
	for _, dir := range folders {
		if r.isOwn(dir) {
			_ = syscall.Rmdir(dir) // what stays is listed below
		}
	}
	return append(kept, r.strangers(modelsKept)...), nil
}

// strangers describes what is left in the state folder.
func (r remains) strangers(modelsKept bool) []string {
	var names []string
	entries, _ := os.ReadDir(r.Storage.StateDir) // only a hint is lost
	for _, entry := range entries {
		explained := modelsKept && r.inState(entry.Name()) == r.Storage.CacheDir
		if name := entry.Name(); !explained && name != retiredName && !slices.Contains(lastNames, name) {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{fmt.Sprintf("%s in %s, which may be someone else's", listed(names), r.Storage.StateDir)}
}

func listed(names []string) string {
	if more := len(names) - maxNamesListed; more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamesListed], ", "), more)
	}
	return strings.Join(names, ", ")
}
