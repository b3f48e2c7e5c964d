package modelfiles

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ollama/ollama/manifest"
	"github.com/ollama/ollama/types/model"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestOnlyDownloadsAreRemovedAndSharedBlobsStay(t *testing.T) {
	f := Folder{Dir: t.TempDir(), StateDir: t.TempDir()}
	write := func(path, content string) {
		path = filepath.Join(f.Dir, path)
		expect.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		expect.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	const manifest = `{"config":{"digest":"sha256:%s"},"layers":[{"digest":"sha256:shared"}]}`
	for _, name := range []string{"fetched", "tuned"} {
		write("manifests/registry.ollama.ai/library/"+name+"/latest", fmt.Sprintf(manifest, name))
		write("blobs/sha256-"+name, "")
	}
	write("blobs/sha256-shared", "")
	blobs := func() string {
		var names []string
		for _, file := range expect.Value(os.ReadDir(filepath.Join(f.Dir, "blobs")))(t) {
			names = append(names, file.Name())
		}
		return fmt.Sprint(names)
	}
	expect.NoError(t, f.NoteDownload("Fetched"))
	for range 2 {
		expect.Equal(t, "kept", fmt.Sprint(expect.Value(f.Remove(false))(t)), "[tuned:latest]")
		expect.Equal(t, "blobs", blobs(), "[sha256-shared sha256-tuned]")
	}
	expect.Equal(t, "kept of all", len(expect.Value(f.Remove(true))(t)), 0)
	expect.Equal(t, "blobs", blobs(), "[]")
}

// newFolder returns the folder to which Ollama's own code now writes. That code is of the release that nodes run
// by default, whose layout differs from that of the Ollama in the other tests.
func newFolder(t *testing.T) Folder {
	f := Folder{Dir: t.TempDir(), StateDir: t.TempDir()}
	t.Setenv("OLLAMA_MODELS", f.Dir)
	return f
}

// manifestOf stores a model's blobs, of which the one with the weights is the same for all.
func manifestOf(t *testing.T, config string) []byte {
	layer := func(content string) manifest.Layer {
		return expect.Value(manifest.NewLayer(strings.NewReader(content), "application/octet-stream"))(t)
	}
	return expect.Value(json.Marshal(manifest.Manifest{
		SchemaVersion: 2,
		MediaType:     manifest.MediaTypeManifest,
		Config:        layer(config),
		Layers:        []manifest.Layer{layer("weights")},
	}))(t)
}

func put(t *testing.T, name, config string) {
	expect.NoError(t, manifest.WriteManifestData(model.ParseName(name), manifestOf(t, config)))
}

// putList stores a model whose manifest only points to another.
func putList(t *testing.T, name, config string) {
	digest := expect.Value(manifest.WriteManifestBlob(manifestOf(t, config)))(t)
	child := expect.Value(manifest.NewManifestReference(digest, manifest.RunnerGGML, manifest.FormatGGUF))(t)
	expect.Value(manifest.WriteManifestList(model.ParseName(name), []manifest.Manifest{child}))(t)
}

func filesIn(t *testing.T, dir string) string {
	var names []string
	expect.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, path)
		}
		return err
	}))
	return strings.Join(names, "\n")
}

func TestTheLayoutOfTheDefaultOllamaIsUnderstood(t *testing.T) {
	f := newFolder(t)
	putList(t, "tuned", "the operator's")
	operators := filesIn(t, f.Dir)
	put(t, "fetched", "a")
	putList(t, "registry.example:5000/team/listed", "b")
	expect.NoError(t, manifest.WriteLegacyManifestData(model.ParseName("older"), manifestOf(t, "c")))
	expect.NoError(t, manifest.WriteLegacyManifestData(model.ParseName("fetched"), manifestOf(t, "a")))
	for _, name := range []string{"fetched", "registry.example:5000/team/listed", "older"} {
		expect.NoError(t, f.NoteDownload(name))
	}
	expect.Equal(t, "kept", fmt.Sprint(expect.Value(f.Remove(false))(t)), "[tuned:latest]")
	expect.Equal(t, "files", filesIn(t, f.Dir), operators)
	expect.Equal(t, "models", len(expect.Value(f.Remove(true))(t)), 0)
	expect.Equal(t, "files after removing all", filesIn(t, f.Dir), "")
}

func TestAnotherModelUnderTheNameOfADownloadStays(t *testing.T) {
	putOlder := func(config string) {
		expect.NoError(t, manifest.WriteLegacyManifestData(model.ParseName("llama"), manifestOf(t, config)))
	}
	f := newFolder(t)
	putOlder("as published")
	expect.NoError(t, f.NoteDownload("llama"))
	putOlder("as the operator tuned it")
	expect.Equal(t, "kept of a replaced model", fmt.Sprint(expect.Value(f.Remove(false))(t)), "[llama:latest]")

	f.Dir = newFolder(t).Dir
	putOlder("as published")
	expect.Equal(t, "kept in another cache_dir", fmt.Sprint(expect.Value(f.Remove(false))(t)), "[llama:latest]")
}

// Ollama's container can write the folder.
func TestALinkThatLeadsOutOfTheFolderIsNotFollowed(t *testing.T) {
	f, outside := newFolder(t), t.TempDir()
	expect.NoError(t, os.MkdirAll(filepath.Join(outside, "home/ann/work"), 0o700))
	for _, name := range []string{"home/ann/work/thesis", "sha256-0-partial"} {
		expect.NoError(t, os.WriteFile(filepath.Join(outside, name), nil, 0o600))
	}
	before := filesIn(t, outside)
	for _, name := range []string{"manifests", "blobs"} {
		expect.NoError(t, os.Symlink(outside, filepath.Join(f.Dir, name)))
	}
	_, err := f.Remove(true)
	f.Tidy()
	expect.Equal(t, "the files outside", filesIn(t, outside), before)
	expect.Contains(t, fmt.Sprint(err), "manifests", "escapes")
}
