//go:build field

package operator

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const exitRetired = 78

// namesIn lists a folder and all below it.
func namesIn(t *testing.T, dir string) string {
	var names []string
	expect.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, err error) error {
		names = append(names, path)
		return err
	}))
	return strings.Join(names[1:], " ")
}

func (f fleet) retiringFromAfar(t *testing.T) {
	node, id, engine := f.models, f.models.ID, f.models.Engine
	registry := testenv.Registry(t, testenv.RegistryAuth{})
	registry.PushModel(t, "fetched")
	f.Push(t, adminapi.Target{Node: id}, fmt.Sprintf(
		"{inference_backend: {models: [tiny, fetched]}, model_cache: {cache_url: 'http://%s'}}", registry.Host))
	node.AwaitReport(t, "the download", func(n adminapi.Node) bool { return len(n.Models) == 2 })
	box := rig.Create(t, f.Agent(t, "agent").Service(), specs.CreateRequest{Model: "tiny"})
	fork := f.CLI(t, "sandbox", "create", "--label", modelsLabel)
	saved := f.CLI(t, "snapshot", "create", fork)
	f.CLI(t, "snapshot", "create", f.CLI(t, "sandbox", "create", "--snapshot", saved))
	f.CLI(t, "nodes", "drain", id)
	f.admin(t, 1, "sandbox", "create", "--snapshot", saved).has(t, "the snapshot is on node "+id, "1 draining")
	ownImages := func() []string {
		images := strings.Fields(engine.CLI(t, "images", "--format", "{{.Repository}}"))
		return slices.DeleteFunc(images, func(name string) bool {
			return name != "<none>" && !strings.HasPrefix(name, "localhost/cynode-s")
		})
	}
	expect.Contains(t, fmt.Sprint(ownImages()), "cynode-sidecar", "cynode-snapshot")
	f.admin(t, 0, "nodes", "show", id).has(t, "Sandboxes: 3 of", box.SandboxID)

	f.admin(t, 1, "nodes", "retire", id, "--yes").
		has(t, "live sandboxes: 3", "snapshots: 2", "cynode nodes drain", "--force")
	f.admin(t, 1, "nodes", "retire", id, "--force").has(t, "nothing was removed", "--yes")
	_, err := adminapi.RetireNode.Call(t.Context(), f.Admin, adminapi.RetireRequest{NodeID: id})
	expect.Refused(t, err, specs.CodeConflict, "live sandboxes")
	f.on(t, node, 1, "node", "retire", "--yes", "--force").has(t, "stop the node first")
	box.Sh(t, "true")

	// The test image puts the model tiny into the folder, as an operator might.
	for range 2 {
		f.admin(t, 0, "nodes", "retire", id, "--yes", "--force").
			has(t, "Retired "+id, "Not removed: the models tiny:latest in")
	}
	expect.Equal(t, "the node's exit code", node.Wait(t), exitRetired)
	expect.Equal(t, "containers",
		engine.CLI(t, "ps", "-aq")+engine.CLI(t, "pod", "ps", "-q")+engine.CLI(t, "volume", "ls", "-q"), "")
	expect.Equal(t, "its own images", fmt.Sprint(ownImages()), "[]")
	engine.CLI(t, "image", "exists", box.Image)
	manifests := filepath.Join(node.StateDir, "cache/models/manifests/registry.ollama.ai/library")
	expect.Equal(t, "models", namesIn(t, manifests), "tiny tiny/latest")
	expect.Equal(t, "the sandbox", expect.Value(box.API.Status(t.Context(), box.Ref()))(t).State, specs.StateDestroyed)
	snapshots := expect.Value(adminapi.ListSnapshots.Call(t.Context(), f.Admin, adminapi.SnapshotQuery{}))(t).Snapshots
	expect.Equal(t, "snapshots on record", len(snapshots), 0)

	node.Start(t) // as a service manager would
	expect.Equal(t, "the exit code of a new start", node.Wait(t), exitRetired)
	f.admin(t, 1, "nodes", "show", id).has(t, "no node has the id")
	f.on(t, node, 1, "doctor").has(t, "was retired at", "delete "+node.StateDir)
	f.on(t, node, 0, "node", "retire", "--yes", "--all-models").has(t, "models: tiny:latest")
	expect.Equal(t, "the state folder", namesIn(t, node.StateDir), "retired.json")
}

func (f fleet) retiringOnTheMachine(t *testing.T) {
	node, id, service := f.plain, f.plain.ID, f.Agent(t, "agent-2").Service()
	neighbours := rig.Create(t, service, specs.CreateRequest{NodeLabels: []string{"neighbour"}})
	f.run(t, nil, 1, "node", "retire", "--config", f.newMachine(t)).
		has(t, "no node has run with the state folder", "--config")

	t.Log("a node that was refused under the neighbour's id leaves the neighbour alone")
	twin := f.LaunchNode(t, rig.NodeOptions{Engine: node.Engine, ID: f.neighbour.ID})
	expect.Equal(t, "its exit code", twin.Wait(t), 1)
	f.on(t, twin, 0, "node", "retire", "--yes", "--force").has(t, "that another state folder made")
	neighbours.Sh(t, "true")

	t.Log("a revoked node")
	f.CLI(t, "nodes", "revoke", id)
	node.AwaitLog(t, "was revoked; to let it join again")
	expect.Contains(t, node.Log(), "the orchestrator refuses this node")
	f.on(t, node, 1, "doctor").has(t, "fault registration node "+id+" was revoked Fix:", "cynode nodes rm "+id)
	f.admin(t, 1, "sandbox", "create", "--label", "arm64").has(t, "1 revoked")
	f.admin(t, 1, "nodes", "retire", id, "--yes").has(t, "is revoked", "cynode node retire")
	node.Stop(t)
	f.on(t, node, 0, "node", "retire", "--yes").has(t, "Not removed: its record", "cynode nodes rm "+id)
	f.admin(t, 0, "nodes").has(t, id+" revoked")

	t.Log("a retirement that fails half way is finished by the node's next start")
	node = f.neighbour
	f.CLI(t, "snapshot", "create", neighbours.SandboxID)
	node.Kill(t)
	expect.NoError(t, os.Mkdir(filepath.Join(node.StateDir, "ollama"), 0o700))
	rig.WriteFile(t, filepath.Join(node.StateDir, "ollama", "notes"), "the operator's")
	f.on(t, node, 1, "node", "retire", "--yes").has(t, "live sandboxes: 1", "snapshots: 1", "--force")
	noEngine := []string{"DOCKER_HOST=unix://" + filepath.Join(t.TempDir(), "absent.sock")}
	f.run(t, noEngine, 1, "node", "retire", "--yes", "--force", "--config", node.Configure(t)).has(t, "absent.sock")
	f.admin(t, 1, "nodes", "retire", node.ID).has(t, "could not finish retiring", "absent.sock")
	node.Start(t)
	expect.Equal(t, "its exit code", node.Wait(t), exitRetired)
	expect.Equal(t, "containers", len(node.Engine.Containers(t, node.Label)), 0)
	expect.Equal(t, "snapshots", len(node.Engine.Images(t, "label="+node.Label)), 0)
	expect.Equal(t, "the state folder", namesIn(t, node.StateDir), "ollama ollama/notes retired.json")
	f.admin(t, 0, "nodes", "retire", node.ID).has(t, "Retired", "Not removed: ollama in")
}
