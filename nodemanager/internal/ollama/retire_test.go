package ollama

import (
	"context"
	"encoding/json"
	"os"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// leftServices is an engine that holds services, by name, and can only show and remove them.
type leftServices struct {
	engine.Engine
	launches map[string]launch
}

func (e leftServices) InspectService(_ context.Context, name string) (engine.Service, error) {
	found, ok := e.launches[name]
	if !ok {
		return engine.Service{}, engine.ErrNotFound
	}
	encoded, err := json.Marshal(found)
	return engine.Service{Labels: map[string]string{labelLaunch: string(encoded), labelPort: "1"}}, err
}

func (e leftServices) RemoveService(_ context.Context, name string) error {
	delete(e.launches, name)
	return nil
}

func TestRetiringRemovesOnlyTheContainersOfItsOwnStateFolder(t *testing.T) {
	for name, c := range map[string]struct {
		launch
		hasSockets, isOwn bool
	}{
		"its own":                          {launch{Version: launchVersion, ModelsDir: "/models"}, true, true},
		"a successor's":                    {launch{Version: launchVersion, ModelsDir: "/other"}, true, false},
		"a twin's that shares cache_dir":   {launch{Version: launchVersion, ModelsDir: "/models"}, false, false},
		"its own, from the first release":  {launch{Version: exposedVersion, ModelsDir: "/models"}, false, true},
		"a twin's, from the first release": {launch{Version: exposedVersion, ModelsDir: "/other"}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			left, stateDir := leftServices{launches: map[string]launch{}}, t.TempDir()
			s := New(Options{Engine: left, NodeID: "a", ModelsDir: "/models", StateDir: stateDir})
			if left.launches[s.name] = c.launch; c.hasSockets {
				expect.NoError(t, s.sockets(s.name).Prepare())
			}
			trialSockets := "/other/sockets"
			if c.isOwn {
				trialSockets = string(s.sockets(s.trialName()))
			}
			left.launches[s.trialName()] = launch{Version: launchVersion, ModelsDir: trialSockets + "/models"}
			foreign := expect.Value(s.RemoveOwn(t.Context()))(t)
			expect.Equal(t, "both removed", len(left.launches) == 0, c.isOwn)
			expect.Equal(t, "both left", len(left.launches) == 2, !c.isOwn)
			expect.Equal(t, "reported", len(foreign), len(left.launches))
			expect.Equal(t, "names in the state folder", len(expect.Value(os.ReadDir(stateDir))(t)), 0)
		})
	}
}
