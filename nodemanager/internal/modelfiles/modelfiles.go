// Package modelfiles remembers which models in Ollama's folder a node downloaded, so that retiring the node
// removes those and leaves the operator's.
package modelfiles

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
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
	Version int      `json:"version"`
	Models  []string `json:"models"`
}

// Folder is Ollama's folder of models, with the state folder of the node that fills it.
type Folder struct{ Dir, StateDir string }

func (f Folder) downloads() (l list, _ error) {
	err := statefile.Load(filepath.Join(f.StateDir, ListName), listVersion, &l)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return l, err
}

// NoteDownload records that the node has fetched a model that was not there.
func (f Folder) NoteDownload(name string) error {
	l, err := f.downloads()
	if err != nil || slices.Contains(l.Models, name) {
		return err
	}
	return statefile.Save(filepath.Join(f.StateDir, ListName), list{listVersion, append(l.Models, name)})
}

// Model is a model in the folder.
type Model struct {
	Name       string
	Downloaded bool
	manifest   string
	blobs      []string
}

// Models lists the folder's models.
func (f Folder) Models() (models []Model, _ error) {
	downloads, err := f.downloads()
	if err != nil {
		return nil, err
	}
	manifests := filepath.Join(f.Dir, "manifests")
	err = fs.WalkDir(os.DirFS(manifests), ".", func(path string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		name := model.ParseNameFromFilepath(path)
		if err != nil || entry.IsDir() || !name.IsValid() {
			return err
		}
		found := Model{Name: name.DisplayShortest(), manifest: filepath.Join(manifests, path)}
		found.Downloaded = slices.ContainsFunc(downloads.Models, func(other string) bool {
			return model.ParseName(other).EqualFold(name)
		})
		found.blobs, err = f.blobsOf(found.manifest)
		models = append(models, found)
		return err
	})
	return models, err
}

func (f Folder) blobsOf(manifest string) (paths []string, _ error) {
	type layer struct{ Digest string }
	var parsed struct {
		Config layer
		Layers []layer
	}
	content, err := os.ReadFile(manifest)
	if err != nil {
		return nil, err
	}
	_ = json.Unmarshal(content, &parsed) // Ollama cannot use a broken manifest either, so it holds on to no blob
	for _, layer := range append(parsed.Layers, parsed.Config) {
		if hash, ok := strings.CutPrefix(layer.Digest, "sha256:"); ok && !strings.Contains(hash, "/") {
			paths = append(paths, filepath.Join(f.Dir, "blobs", "sha256-"+hash))
		}
	}
	return paths, nil
}

// Remove removes the downloaded models, or all, and returns the names of the others. Blobs that those share stay.
// A manifest outlasts its blobs, so it can be repeated after an interruption.
func (f Folder) Remove(all bool) (kept []string, _ error) {
	models, err := f.Models()
	if err != nil {
		return nil, err
	}
	inUse := map[string]bool{}
	models = slices.DeleteFunc(models, func(m Model) bool {
		if all || m.Downloaded {
			return false
		}
		kept = append(kept, m.Name)
		for _, blob := range m.blobs {
			inUse[blob] = true
		}
		return true
	})
	for _, m := range models {
		for _, path := range append(m.blobs, m.manifest) {
			if inUse[path] {
				continue
			}
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return kept, fmt.Errorf("model %s: %w", m.Name, err)
			}
		}
	}
	return kept, nil
}

// Tidy removes unfinished downloads, and the folders that are then empty. Nobody else may be using the folder.
func (f Folder) Tidy() {
	partial, _ := fs.Glob(os.DirFS(f.Dir), "blobs/sha256-*-partial*") // the pattern is valid
	for _, name := range partial {
		_ = os.Remove(filepath.Join(f.Dir, name)) // the caller reports what stays
	}
	removeEmptyFolders(f.Dir)
}

func removeEmptyFolders(dir string) {
	if info, err := os.Lstat(dir); err != nil || !info.IsDir() {
		return
	}
	entries, _ := os.ReadDir(dir) // a folder that cannot be read stays
	for _, entry := range entries {
		removeEmptyFolders(filepath.Join(dir, entry.Name()))
	}
	_ = os.Remove(dir) // only if it is empty
}
