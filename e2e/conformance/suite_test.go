// Package conformance holds one suite for the sandbox API, run on Podman and Docker through
// MCP and REST, against separate orchestrator and node processes.
package conformance

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const maxCommands = 24

// target is one engine reached one way.
type target struct {
	orchestrator *rig.Orchestrator
	node         *rig.Node
	engine       testenv.Engine
	// client has the same token as api.
	client *rest.Client
	api    rig.API
	// call goes the same way as api, and also makes the operations that api has no method for.
	call  operations.Caller
	isMCP bool
	// shared is for cases that leave a sandbox fit for others.
	shared rig.Box
}

func (x target) create(t *testing.T, req specs.CreateRequest) rig.Box {
	t.Helper()
	return rig.Create(t, x.api, req)
}

type testCase struct {
	name string
	run  func(*testing.T, target)
}

func runAll(t *testing.T, x target, groups ...[]testCase) {
	t.Helper()
	for _, group := range groups {
		for _, c := range group {
			t.Run(c.name, func(t *testing.T) { c.run(t, x) })
		}
	}
}

func TestConformance(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			x := target{engine: engine, orchestrator: rig.StartOrchestrator(t, rig.OrchestratorOptions{Set: []string{"heartbeat_seconds: 5"}})}
			x.node = x.orchestrator.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{fmt.Sprint("sandbox.max_commands: ", maxCommands)}})
			for _, way := range []string{"mcp", "rest"} {
				t.Run(way, func(t *testing.T) {
					x := x
					x.client, x.isMCP = x.orchestrator.Agent(t, way), way == "mcp"
					if x.api, x.call = x.client.Service(), x.client.Call; x.isMCP {
						session := rig.ConnectMCP(t, x.client, "/mcp", rig.NewestProtocol, nil)
						x.api, x.call = session, session.Caller
					}
					x.shared = x.create(t, specs.CreateRequest{Env: map[string]string{"JOB": "j", "BOTH": "job"}})
					runAll(t, x, commandCases, limitCases, diskCases, fileCases, textCases, logCases, lifecycleCases, interactiveCases, machineCases)
					if x.isMCP {
						runAll(t, x, mcpCases, modelCases, modelFileCases, modelTextCases, usageCases)
					} else {
						runAll(t, x, streamCases, textCommandCases)
					}
				})
			}
			rig.Await(t, "every pod's removal", func() bool { return len(engine.Containers(t, x.node.Label)) == 0 })
		})
	}
}
