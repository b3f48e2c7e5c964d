package mainjob

import (
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// TestMainJobOnEveryWayToPostgres runs the job at four replicas that reach one database in different ways. They
// share one node, so that Ollama starts only once.
func TestMainJobOnEveryWayToPostgres(t *testing.T) {
	t.Parallel()
	database, engine := testenv.Postgres(t), testenv.Podman(t)
	// This one migrates the empty database, and takes the node's heartbeats and events.
	first := rig.StartOrchestrator(t, rig.OrchestratorOptions{DatabaseURL: testenv.PgBouncer(t, database, "transaction")})
	first.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true, Set: []string{"sandbox.default_image: " + engine.Starter(t)}})
	runJob := func(t *testing.T, o *rig.Orchestrator) {
		agent := o.As(o.CLI(t, "token", "create", "--name", "agent"))
		mainJob(t, o, rig.ConnectMCP(t, agent, "/mcp", rig.NewestProtocol, nil))
	}
	t.Run("transaction pooling", func(t *testing.T) {
		t.Parallel()
		runJob(t, first)
	})
	for name, url := range map[string]string{
		"session pooling":       testenv.PgBouncer(t, database, "session"),
		"a refusing first host": testenv.WithFirstHost(database, testenv.RefusingHost(t)),
		"a silent first host":   testenv.WithFirstHost(database, testenv.SilentHost(t)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runJob(t, rig.StartOrchestrator(t, rig.OrchestratorOptions{DatabaseURL: url}))
		})
	}
}
