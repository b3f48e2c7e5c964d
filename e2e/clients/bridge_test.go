//go:build field

package clients

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const initialize = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18",` +
	`"capabilities":{},"clientInfo":{"name":"test","version":"1"}}}`

func toolCall(name, arguments string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":%q,"arguments":%s}}`, name, arguments)
}

// bridge is a running `cynode mcp`, as a client holds it.
type bridge struct {
	*exec.Cmd
	input   io.WriteCloser
	answers *bufio.Reader
}

func startBridge(t *testing.T, o *rig.Orchestrator, env ...string) bridge {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), o.Program, "mcp", "--profile", "model", "--tools", "all")
	cmd.Env = rig.Environ(append(env, "CYNODE_STATE_DIR="+o.Dir)...)
	b := bridge{cmd, expect.Value(cmd.StdinPipe())(t), bufio.NewReader(expect.Value(cmd.StdoutPipe())(t))}
	expect.NoError(t, cmd.Start())
	return b
}

func (b bridge) ask(t *testing.T, message string) string {
	t.Helper()
	expect.Value(fmt.Fprintln(b.input, message))(t)
	return expect.Value(b.answers.ReadString('\n'))(t)
}

func TestTheBridgeServesAClientThatStartedFirst(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.Stop(t)
	b := startBridge(t, o)
	expect.Contains(t, b.ask(t, initialize), `"result"`, "sandbox_create")
	expect.Contains(t, b.ask(t, `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`), `"sandbox_chmod_file"`, "run by bash")
	expect.Contains(t, b.ask(t, toolCall("sandbox_list", "{}")), "CyNode is not running", rig.HostOf(t, o.URL))
	o.Start(t)
	o.Connect(t)
	expect.Contains(t, b.ask(t, toolCall("sandbox_list", "{}")), `"sandboxes":[]`)
	expect.NoError(t, b.input.Close())
	expect.NoError(t, b.Wait())

	wrongToken := startBridge(t, o, "CYNODE_TOKEN=cynode_unknown")
	expect.Contains(t, wrongToken.ask(t, initialize), `"error"`, "unauthorized")
	expect.NoError(t, wrongToken.input.Close())
	expect.NoError(t, wrongToken.Wait())
}

func TestTheBridgeLeavesWithItsClientButAnswersAScript(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)})
	agent := o.Agent(t, "agent")
	box := rig.Create(t, agent.Service(), specs.CreateRequest{})
	run := func(command string) string {
		return toolCall("sandbox_exec", fmt.Sprintf(`{"sandbox_id":%q,"command":%q,"wait_seconds":600}`, box.SandboxID, command))
	}
	b := startBridge(t, o, "CYNODE_TOKEN="+agent.Token)
	b.ask(t, initialize)
	expect.Value(fmt.Fprintln(b.input, run("sleep 1; touch started; sleep 601")))(t)
	rig.Await(t, "the command", func() bool { return rig.Succeeded(box.Try(t, "test -e started")) })
	expect.NoError(t, b.input.Close())
	expect.NoError(t, b.Wait())
	rig.Await(t, "the command's end", func() bool { return !strings.Contains(box.Sh(t, "ps"), "sleep 601") })

	ran := o.TryCLI(t, initialize+"\n"+toolCall("sandbox_run", `{"language":"shell","code":"sleep 2; echo woke"}`)+"\n", "mcp")
	expect.Contains(t, ran.Stdout, `"stdout":"woke\n"`)
}
