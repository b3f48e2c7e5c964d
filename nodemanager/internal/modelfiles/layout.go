package modelfiles

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/ollama/ollama/types/model"
)

// Ollama's layout, as its package manifest has it. That package finds the folder only by a variable, and follows
// links out of it, so it is not used here.
//
//	manifests/HOST/NAMESPACE/MODEL/TAG     a manifest, as older releases write it
//	manifests-v2/HOST/NAMESPACE/MODEL/TAG  a link to a manifest among the blobs, which may list other manifests
//	blobs/sha256-HASH
//	metadata/sha256-HASH.json              what Ollama has read from that blob
var manifestFolders = []string{"manifests", "manifests-v2"}

const (
	nameParts        = 4
	maxManifestBytes = 16 << 20
)

// Model is a model in the folder.
type Model struct {
	Name       string
	Downloaded bool
	// entries are its paths under manifestFolders. layers and manifests are the hashes of its blobs.
	entries, layers, manifests []string
}

type manifestJSON struct {
	// Digest is set in an item of Manifests that only refers to a blob.
	Digest    string
	Config    struct{ Digest string }
	Layers    []struct{ Digest string }
	Manifests []manifestJSON
}

func blobPath(hash string) string     { return "blobs/sha256-" + hash }
func metadataPath(hash string) string { return "metadata/sha256-" + hash + ".json" }

// shortest gives a model one name, whichever layout holds it.
func shortest(name model.Name) string {
	if strings.EqualFold(name.Host, "ollama.com") {
		name.Host = model.DefaultName().Host
	}
	return name.DisplayShortest()
}

// scan fails if it may have missed a model, since that one may share the blobs of others.
func scan(root *os.Root) (models []*Model, _ error) {
	byName := map[string]*Model{}
	visit := func(path string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil || entry.IsDir() {
			return err
		}
		if entry.Type() == fs.ModeSymlink && strings.Count(path, "/") < nameParts {
			return fmt.Errorf("%s is a link, where a folder belongs", path)
		}
		_, stored, _ := strings.Cut(path, "/")
		parsed := model.ParseNameFromFilepath(strings.NewReplacer("%3A", ":", "%3a", ":").Replace(stored))
		if !parsed.IsValid() {
			return nil
		}
		name := shortest(parsed)
		if byName[name] == nil {
			byName[name] = &Model{Name: name}
			models = append(models, byName[name])
		}
		byName[name].entries = append(byName[name].entries, path)
		return byName[name].read(root, path)
	}
	for _, folder := range manifestFolders {
		if err := fs.WalkDir(root.FS(), folder, visit); err != nil {
			return nil, err
		}
	}
	return models, nil
}

// read adds the blobs of the manifest at path, and of those that it lists.
func (m *Model) read(root *os.Root, path string) error {
	info, err := root.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist): // a list may name manifests that were never downloaded
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular() || info.Size() > maxManifestBytes:
		return fmt.Errorf("%s is not a manifest", path)
	}
	content, err := root.ReadFile(path)
	if err != nil {
		return err
	}
	hash := fmt.Sprintf("%x", sha256.Sum256(content))
	if slices.Contains(m.manifests, hash) {
		return nil
	}
	m.manifests = append(m.manifests, hash)
	var parsed manifestJSON
	_ = json.Unmarshal(content, &parsed) // Ollama cannot use a broken manifest either, so it holds on to no blob
	return m.add(root, parsed)
}

func (m *Model) add(root *os.Root, parsed manifestJSON) (err error) {
	for _, layer := range append(parsed.Layers, parsed.Config) {
		if hash, ok := hashOf(layer.Digest); ok {
			m.layers = append(m.layers, hash)
		}
	}
	for _, child := range parsed.Manifests {
		if hash, ok := hashOf(child.Digest); ok {
			err = errors.Join(err, m.read(root, blobPath(hash)))
		}
		err = errors.Join(err, m.add(root, child))
	}
	return err
}

func hashOf(digest string) (string, bool) {
	hash, ok := strings.CutPrefix(strings.Replace(digest, "-", ":", 1), "sha256:")
	return hash, ok && !strings.Contains(hash, "/")
}
