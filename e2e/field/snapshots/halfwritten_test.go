//go:build field

package snapshots

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// A Podman that dies in a commit can leave an image with no name and no manifest. It then lists no images at all,
// and cannot describe one that has the same layer.
func TestAHalfWrittenImageIsRemoved(t *testing.T) {
	t.Parallel()
	engine := testenv.PrivatePodman(t, testenv.SmallDisk(t, 200).Folder(t, "engine"))
	image := engine.Busybox(t)
	index := filepath.Join(engine.CLI(t, "info", "--format", "{{.Store.GraphRoot}}/{{.Store.GraphDriverName}}-images"), "images.json")
	engine.Stop(t)
	type entry map[string]json.RawMessage
	var entries []entry
	expect.NoError(t, json.Unmarshal(expect.Value(os.ReadFile(index))(t), &entries))
	entries = append(entries, entry{"id": json.RawMessage(`"` + strings.Repeat("ab", 32) + `"`), "layer": entries[0]["layer"]})
	rig.WriteFile(t, index, string(expect.Value(json.Marshal(entries))(t)))
	engine.Start(t)

	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: engine.Engine})
	box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{Image: image})
	expect.Equal(t, "a command", box.Sh(t, "echo works"), "works")
	rig.Await(t, "its removal", func() bool { return !strings.Contains(string(expect.Value(os.ReadFile(index))(t)), "abababab") })
	expect.Contains(t, engine.CLI(t, "images", "--format", "{{.Repository}}:{{.Tag}}"), image)
}
