//go:build field

// Package machine checks that a sandbox works as a small Linux machine does.
package machine

import (
	"path"
	"reflect"
	"runtime"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// fleet is an orchestrator with one node.
type fleet struct {
	rig.API
	service      specs.Service
	orchestrator *rig.Orchestrator
	node         *rig.Node
	engine       testenv.Engine
}

func startFleet(t *testing.T, options rig.NodeOptions) fleet {
	t.Helper()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	service := o.Agent(t, "agent").Service()
	return fleet{service, service, o, o.StartNode(t, options), options.Engine}
}

func onEachEngine(t *testing.T, test func(*testing.T, fleet)) {
	t.Helper()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		test(t, startFleet(t, rig.NodeOptions{Engine: engine}))
	})
}

func TestMachine(t *testing.T) {
	t.Parallel()
	onEachEngine(t, func(t *testing.T, f fleet) {
		for _, test := range []func(*testing.T, fleet){
			sharedMemoryFitsWithinMemory,
			anyUserListensOnPort80,
			aUserHasANameAndAHome,
			programsCountTheSandboxsCores,
			pingWithAFileCapabilityPings,
			commonSystemCallsWork,
			aRootImageRunsAsAnyone,
			withoutAllowRootASandboxIsClosed,
			allowRootOpensOnlyRoot,
			sudoWorksUnderAllowRoot,
			aTerminalBelongsToItsUser,
			theGuestAndNotTheEngineForbidsNewPrivileges,
			editedHostsStayInTheirSandbox,
			busySandboxesGetACoreEach,
			aForkRunsAsItsOrigin, // last, since it changes node.yaml
		} {
			name := path.Ext(runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name())[1:]
			t.Run(name, func(t *testing.T) { test(t, f) })
		}
	})
}

func (f fleet) create(t *testing.T, req specs.CreateRequest) rig.Box {
	t.Helper()
	return rig.Create(t, f, req)
}

// snapshot saves a sandbox until the test ends.
func (f fleet) snapshot(t *testing.T, box rig.Box) string {
	t.Helper()
	return expect.Value(f.service.Snapshot(t.Context(), specs.SnapshotRequest{SandboxID: box.SandboxID}))(t).SnapshotID
}

// prints checks what a command writes to both streams.
func prints(t *testing.T, box rig.Box, user, command, want string) {
	t.Helper()
	result := box.Exec(t, specs.ExecRequest{Command: command, User: user})
	if got := result.Stdout + result.Stderr; got != want+"\n" {
		t.Errorf("as %q, %s\n%s with %q, want %q", user, command, result.Status, got, want)
	}
}
