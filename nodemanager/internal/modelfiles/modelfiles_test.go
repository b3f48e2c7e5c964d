package modelfiles

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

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
