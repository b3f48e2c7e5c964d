package admin

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

func TestTheSettingsOfANodeThatIsGoneCanBeReplaced(t *testing.T) {
	f, gone := fakefleet.New(t), adminapi.Target{Node: "gone"}
	api := API{Store: f.Store, Fleet: f.Fleet, Configs: f.Configs}
	expect.Refused(t, expect.ErrOf(api.checkTarget(t.Context(), gone)), specs.CodeNotFound, "no node has the id")
	expect.Value(f.Configs.Push(t.Context(), adminapi.Revision{Target: gone}, ""))(t)
	expect.Contains(t, expect.Value(api.checkTarget(t.Context(), gone))(t), "no node has the id", "joins")
}
