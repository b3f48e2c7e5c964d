package nodemanager

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
)

// newRemains writes a node.yaml whose folder is also the state folder, and puts empty files there.
func newRemains(t *testing.T, files ...string) (_ remains, configPath string) {
	dir := t.TempDir()
	for _, name := range files {
		path := filepath.Join(dir, name)
		expect.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600)))
	}
	configPath = filepath.Join(dir, "node.yaml")
	const text = "{version: 1, orchestrator: {url: 'http://127.0.0.1:1'}, node: {id: a}, storage: {state_dir: .}}"
	expect.NoError(t, os.WriteFile(configPath, []byte(text), 0o600))
	config, _, err := load(configPath, true)
	expect.NoError(t, err)
	return remains{Config: config}, configPath
}

func TestRetiringRemovesAllOfTheNodesOwnFiles(t *testing.T) {
	r, _ := newRemains(t, "configuration.json", "events.jsonl", ".identity.json-123", ".events.jsonl-45",
		"snapshots/."+ids.New("snap")+".json-6", "artifacts/cynode-guest-0123456789abcdef",
		"podman/service.log", "podman/"+rand.Text()+".sock", "podman/hosts/cynode-"+ids.New("sb"),
		"oci-runtime/podman/service.log", "cache/models/blobs/sha256-0-partial-1")
	expect.Value(r.removeFiles())(t)
	expect.Equal(t, "names", fmt.Sprint(expect.Value(fs.Glob(os.DirFS(r.Storage.StateDir), "*"))(t)), "[node.yaml]")
}

func TestRetiringLeavesTheOperatorsFilesOfSimilarNames(t *testing.T) {
	operators := []string{
		".settings.json-backup", ".client.json-123", ".identity.json-old/key", "snapshots/.index.json-2024",
		"podman/podman.sock", "podman/hosts/web", "artifacts/cynode-guest-src/main.go", "elsewhere/podman/notes",
	}
	r, _ := newRemains(t, operators...)
	expect.NoError(t, os.Symlink("elsewhere", r.inState("oci-runtime")))
	expect.Contains(t, fmt.Sprint(expect.Value(r.removeFiles())(t)), "may be someone else's")
	for _, name := range operators {
		if _, err := os.Stat(r.inState(name)); err != nil {
			t.Error(err)
		}
	}
}

// Root has another engine than a rootless node. It would find no pod there, and delete the only records of them.
func TestOnlyTheNodesOwnUserCanRetireIt(t *testing.T) {
	r, configPath := newRemains(t, uplink.IdentityName)
	expect.NoError(t, os.Chown(r.inState(uplink.IdentityName), 54321, 54321))
	_, err := Retire(t.Context(), RetireOptions{
		ConfigPath: configPath,
		Confirm:    func(Holdings) error { return errors.New("it got as far as asking") },
	})
	expect.Contains(t, fmt.Sprint(err), "54321", "as that user")
}
