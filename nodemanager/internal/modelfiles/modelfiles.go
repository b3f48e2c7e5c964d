// Package modelfiles remembers which models in Ollama's folder a node downloaded, so that retiring the node
// removes those and leaves the operator's. Ollama's container can write that folder, so no link is followed out of it.
package modelfiles

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ollama/ollama/types/model"

	"github.com/cynode-dev/cynode/internal/config/statefile"
)

const (
	// ListName is the file in the state folder that lists the downloads.
	ListName    = "downloads.json"
	listVersion = 1
)

type list struct {
	Version   int        `json:"version"`
	Downloads []download `json:"downloads"`
}

// download has more than a name, since the operator may give that to another model, or choose another folder.
type download struct {
	Name   string   `json:"name"`
	Dir    string   `json:"dir"`
	Layers []string `json:"layers"`
}

// Folder is Ollama's folder of models, with the state folder of the node that fills it.
type Folder struct{ Dir, StateDir string }

func (f Folder) downloads() ([]download, error) {
	var l list
	err := statefile.Load(filepath.Join(f.StateDir, ListName), listVersion, &l)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return l.Downloads, err
}

// NoteDownload records that the node has fetched a model that was not there.
func (f Folder) NoteDownload(name string) error {
	downloads, listErr := f.downloads()
	models, err := f.Models()
	if err := errors.Join(listErr, err); err != nil {
		return err
	}
	name = shortest(model.ParseName(name))
	i := slices.IndexFunc(models, func(m *Model) bool { return strings.EqualFold(m.Name, name) })
	if i < 0 {
		return fmt.Errorf("it is not in %s", f.Dir)
	}
	fetched := download{Name: models[i].Name, Dir: f.Dir, Layers: models[i].layers}
	downloads = slices.DeleteFunc(downloads, func(d download) bool { return d.Name == fetched.Name })
	return statefile.Save(filepath.Join(f.StateDir, ListName), list{listVersion, append(downloads, fetched)})
}

// Models lists the folder's models.
func (f Folder) Models() ([]*Model, error) {
	downloads, err := f.downloads()
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(f.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer root.Close()
	models, err := scan(root)
	for _, m := range models {
		// It may have gained layers, because Ollama converts some models after their download.
		lacks := func(hash string) bool { return !slices.Contains(m.layers, hash) }
		m.Downloaded = slices.ContainsFunc(downloads, func(d download) bool {
			return d.Name == m.Name && d.Dir == f.Dir && !slices.ContainsFunc(d.Layers, lacks)
		})
	}
	return models, err
}

// Remove removes the downloaded models, or all, and returns the names of the others. Blobs that those share stay.
// A manifest outlasts its layers, so it can be repeated after an interruption.
func (f Folder) Remove(all bool) (kept []string, _ error) {
	models, err := f.Models()
	if len(models) == 0 {
		return nil, err
	}
	var layers, entries, manifests []string
	inUse := map[string]bool{}
	for _, m := range models {
		if all || m.Downloaded {
			layers, entries = append(layers, filesOf(m.layers)...), append(entries, m.entries...)
			manifests = append(manifests, filesOf(m.manifests)...)
			continue
		}
		kept = append(kept, m.Name)
		for _, name := range filesOf(slices.Concat(m.layers, m.manifests)) {
			inUse[name] = true
		}
	}
	root, err := os.OpenRoot(f.Dir)
	if err != nil {
		return kept, err
	}
	defer root.Close()
	for _, name := range slices.Concat(layers, entries, manifests) {
		if inUse[name] {
			continue
		}
		if err := root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return kept, err
		}
	}
	return kept, nil
}

func filesOf(hashes []string) (names []string) {
	for _, hash := range hashes {
		names = append(names, metadataPath(hash), blobPath(hash))
	}
	return names
}

// Tidy removes unfinished downloads, and the folders that are then empty. Nobody else may be using the folder.
// It reports no failure, since the caller lists what stays.
func (f Folder) Tidy() {
	root, err := os.OpenRoot(f.Dir)
	if err != nil {
		return
	}
	defer root.Close()
	partial, _ := fs.Glob(root.FS(), blobPath("*-partial*"))
	for _, name := range partial {
		_ = root.Remove(name)
	}
	removeEmptyFolders(root, ".")
	if info, err := os.Lstat(f.Dir); err == nil && info.IsDir() {
		_ = os.Remove(f.Dir)
	}
}

func removeEmptyFolders(root *os.Root, dir string) {
	entries, _ := fs.ReadDir(root.FS(), dir)
	for _, entry := range entries {
		if name := path.Join(dir, entry.Name()); entry.IsDir() {
			removeEmptyFolders(root, name)
			_ = root.Remove(name) // only if it is empty
		}
	}
}
