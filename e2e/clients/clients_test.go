//go:build field

package clients

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestAgents(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Ollama: true})

	for _, client := range []string{"cursor", "claude-desktop"} {
		t.Run("the TypeScript SDK as "+client, func(t *testing.T) {
			config := o.CLI(t, "mcp", "config", client, "--tools", "all")
			expect.Equal(t, "through the bridge", strings.Contains(config, `"command"`), client == "claude-desktop")
			expect.Equal(t, "the admin's token", strings.Contains(config, o.Token), false)
			script(t, []string{"CONFIG=" + config}, "sdk.mjs")
			released := strings.NewReplacer("profile=model&tools=all", "tool_names=underscore", `"--profile",`, "", `"model",`, "")
			script(t, []string{"CONFIG=" + released.Replace(config)}, "sdk.mjs")
		})
	}
	t.Run("other clients' settings", func(t *testing.T) {
		expect.Contains(t, o.CLI(t, "mcp", "config", "vscode"), `"servers": {`, `"type": "http"`)
		expect.Contains(t, o.CLI(t, "mcp", "config", "codex"), "[mcp_servers.cynode.http_headers]\nAuthorization = \"Bearer cynode_")
		expect.Contains(t, o.CLI(t, "mcp", "config", "claude-code", "--stdio"), `claude mcp add-json --scope user cynode '{"type":"stdio"`)
		expect.Contains(t, o.TryCLI(t, "", "mcp", "config", "emacs").Stderr, "claude-code|claude-desktop|codex|cursor|gemini|opencode|vscode")
	})
	t.Run("the bridge on the newest protocol", func(t *testing.T) {
		bridge := exec.Command(o.Program, "mcp")
		bridge.Env = rig.Environ("CYNODE_STATE_DIR=" + o.Dir)
		session := expect.Value(mcp.NewClient(&mcp.Implementation{Name: "test"}, nil).Connect(t.Context(), &mcp.CommandTransport{Command: bridge}, nil))(t)
		defer session.Close()
		expect.Equal(t, "protocol", session.InitializeResult().ProtocolVersion, rig.NewestProtocol)
		var result specs.ExecResult
		expect.NoError(t, rig.Decode(expect.Value(session.CallTool(t.Context(), &mcp.CallToolParams{Name: "sandbox_run", Arguments: specs.RunRequest{Language: "shell", Code: "echo hi"}}))(t), &result))
		expect.Equal(t, "output", result.Stdout, "hi\n")
	})
	t.Run("the bridge outlives bad input and an absent orchestrator", func(t *testing.T) {
		const ping = `{"jsonrpc":"2.0","id":"a","method":"ping"}`
		ran := o.TryCLI(t, "junk\n\n"+strings.Repeat("x", 17<<20)+"\n"+ping, "mcp")
		expect.Contains(t, ran.Stdout, "no JSON-RPC message", "larger than", `"id":"a","result"`)
		expect.Equal(t, "answers and exit code", fmt.Sprint(strings.Count(ran.Stdout, "\n"), ran.Code), "3 0")
		expect.Contains(t, o.TryCLI(t, ping, "mcp", "--state-dir", t.TempDir()).Stdout, `"id":"a","error"`, "cynode dev")
	})
	// No model that can call tools runs here, so a script plays its part.
	t.Run("the example", func(t *testing.T) {
		model := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var chat api.ChatRequest
			if err := json.NewDecoder(r.Body).Decode(&chat); err != nil || !strings.Contains(fmt.Sprint(chat.Tools), `"required":["code"]`) {
				http.Error(w, fmt.Sprint("no tools: ", err), http.StatusBadRequest)
			} else if last := chat.Messages[len(chat.Messages)-1]; last.Role == "tool" {
				_ = json.NewEncoder(w).Encode(api.ChatResponse{Message: api.Message{Content: last.Content}})
			} else {
				fmt.Fprintln(w, `{"message":{"tool_calls":[{"function":{"name":"sandbox_run","arguments":{"language":"shell","code":"echo $((6*7))"}}}]}}`)
			}
		}))
		defer model.Close()
		example := exec.CommandContext(t.Context(), "go", "run", "-race", "-exec", "env PATH="+filepath.Dir(o.Program), "../../examples/ollama-agent", "scripted", "Multiply.")
		example.Env = rig.Environ("CYNODE_STATE_DIR="+o.Dir, "OLLAMA_HOST="+model.URL)
		output, _ := example.CombinedOutput()
		expect.Contains(t, string(output), `"stdout":"42\n"`)
	})
}
