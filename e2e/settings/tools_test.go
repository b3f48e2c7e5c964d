//go:build field

package settings

import (
	"context"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestAllowedToolsBindsAgentsAndNotTheOrchestrator(t *testing.T) {
	t.Parallel()
	const fiveTools = "sandbox.create, sandbox.exec, sandbox.put_file, sandbox.get_file, sandbox.destroy"
	ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	node := o.StartNode(t, rig.NodeOptions{
		Engine: testenv.Podman(t),
		Set:    []string{"worker_api.allowed_tools: [" + fiveTools + ", sandbox.stream_logs]"},
	})
	agent := o.Agent(t, "agent")
	service := agent.Service()
	box := rig.Create(t, service, specs.CreateRequest{})
	awaitLogged := func(command string, status specs.Status) {
		t.Helper()
		rig.Await(t, command+" being logged as "+string(status), func() bool {
			query := adminapi.CommandQuery{SandboxID: box.SandboxID}
			for _, logged := range expect.Value(adminapi.ListCommands.Call(ctx, agent, query))(t).Commands {
				if logged.Command == command {
					return logged.Status == status
				}
			}
			return false
		})
	}

	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	const abandoned = "touch started; sleep 600"
	go func() { _, _ = service.Exec(waiting, specs.ExecRequest{SandboxID: box.SandboxID, Command: abandoned}) }()
	box.Sh(t, "until [ -e started ]; do sleep 0.05; done")
	cancel()
	awaitLogged(abandoned, specs.StatusKilled)

	kill := specs.KillRequest{SandboxID: box.SandboxID, ExecID: box.Background(t, "sleep 600")}
	expect.Refused(t, expect.ErrOf(service.Kill(ctx, kill)), specs.CodePolicyDenied, "sandbox.kill", "allowed_tools")
	run := specs.RunRequest{Language: "shell", Code: "true"}
	expect.Refused(t, expect.ErrOf(service.Run(ctx, run)), specs.CodePolicyDenied, "sandbox.run", "allowed_tools")
	// A list from before a tool existed does not allow it.
	edit := specs.EditFileRequest{SandboxID: box.SandboxID, Path: "started", OldText: "a"}
	expect.Refused(t, expect.ErrOf(operations.EditFile.Call(ctx, agent.Call, edit)), specs.CodePolicyDenied, "sandbox.edit_file")
	search := specs.SearchFilesRequest{SandboxID: box.SandboxID, Pattern: "a"}
	expect.Refused(t, expect.ErrOf(operations.SearchFiles.Call(ctx, agent.Call, search)), specs.CodePolicyDenied, "sandbox.search_files")

	reload(t, node, "worker_api.allowed_tools: ["+fiveTools+"]")
	const background = "until [ -e go ]; do sleep 0.05; done"
	wait := specs.WaitRequest{SandboxID: box.SandboxID, ExecID: box.Background(t, background)}
	expect.Refused(t, expect.ErrOf(service.Wait(ctx, wait)), specs.CodePolicyDenied, "sandbox.stream_logs")
	box.Sh(t, "touch go")
	awaitLogged(background, specs.StatusExited)
}
