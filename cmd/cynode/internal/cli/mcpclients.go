package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
)

const (
	// callTimeout is for a client that times the whole call. It outlasts the longest wait_seconds, because a client
	// that gives up cancels the call, which kills its command.
	callTimeout = operations.MaxWait + time.Minute
	// silenceTimeout is for a client whose timer starts again at each progress notification.
	silenceTimeout = 2 * time.Minute
	// startTimeout covers the handshake, in which the bridge may wait for the orchestrator.
	startTimeout = 30 * time.Second
)

// mcpClient is what one program needs to be told.
type mcpClient struct {
	where     string
	onlyStdio bool
	// text writes the configuration. Unless ask is set, it approves CyNode's tools where the format can.
	text func(server mcpServer, ask bool) string
	// approval names what lets the model call tools without a question. ownApproval says that text cannot print it.
	approval    string
	ownApproval bool
	caveat      string
}

var mcpClients = map[string]mcpClient{
	"claude-code": {
		where: "Run this:",
		text: func(s mcpServer, _ bool) string {
			return "claude mcp add-json --scope user cynode " + shellWord(jsonText(s, ""))
		},
		approval:    "Starting it with `--allowedTools mcp__cynode`, as `claude -p` needs,",
		ownApproval: true,
	},
	"claude-desktop": {
		where:     "Add this to claude_desktop_config.json (Settings, Developer, Edit Config), and restart it:",
		onlyStdio: true,
		text: func(s mcpServer, _ bool) string {
			s.Type = ""
			return jsonText(mcpServers{Servers: named(s)}, "  ")
		},
		approval:    approvalInDialog,
		ownApproval: true,
	},
	"cursor": {
		where: "Add this to ~/.cursor/mcp.json:",
		text: func(s mcpServer, _ bool) string {
			s.Type = strings.TrimPrefix(s.Type, "http") // Cursor recognizes a remote server by its url
			return jsonText(mcpServers{Servers: named(s)}, "  ")
		},
		approval:    approvalInDialog,
		ownApproval: true,
	},
	"vscode": {
		where:       `Add this to the mcp.json that "MCP: Open User Configuration" opens:`,
		text:        func(s mcpServer, _ bool) string { return jsonText(mcpServers{VSCode: named(s)}, "  ") },
		approval:    approvalInDialog,
		ownApproval: true,
	},
	"codex": {
		where:    "Add this to ~/.codex/config.toml:",
		text:     codexText,
		approval: "`default_tools_approval_mode = \"approve\"`, which `codex exec` needs,",
		caveat: "`required = true` makes Codex wait for the tools. Over HTTP it also keeps Codex from starting while " +
			"the orchestrator is down; with --stdio it does not.",
	},
	"gemini": {
		where:    "Add this to ~/.gemini/settings.json:",
		text:     geminiText,
		approval: "`\"trust\": true`, which `gemini --prompt` needs,",
	},
	"opencode": {
		where:    "Add this to ~/.config/opencode/opencode.json:",
		text:     openCodeText,
		approval: "The permission `allow`, which is also OpenCode's default,",
	},
}

// mcpClientOn returns a client as its user on that system needs it.
func mcpClientOn(on platform, name string) mcpClient {
	client := mcpClients[name]
	if !on.isWindows() {
		return client
	}
	if name == "claude-code" { // cmd and the two PowerShells each need another quoting of JSON in an argument
		client.where = "Add this to ~/.claude.json:"
		client.text = func(s mcpServer, _ bool) string { return jsonText(mcpServers{Servers: named(s)}, "  ") }
	}
	client.where = strings.NewReplacer("~", "%USERPROFILE%", "/", `\`).Replace(client.where)
	return client
}

const approvalInDialog = "Answering that it may always use CyNode's tools"

func (c mcpClient) approvalNote(ask bool) string {
	text := c.approval + " lets the model call CyNode's tools without asking you. It can then run any command, " +
		"change any file and publish a preview URL, in this token's sandboxes and as far as each node's policy " +
		"allows. The client's other tools are not affected."
	if ask || c.ownApproval {
		return "The client will ask before it calls a tool. " + text
	}
	return text + " With --ask, the client asks first."
}

// codexText writes a server's entry for Codex's config.toml. It quotes with JSON, whose strings are valid TOML.
func codexText(s mcpServer, ask bool) string {
	address, name, table := "url = "+jsonText(s.URL, ""), "http_headers", s.Headers
	if s.Command != "" {
		address, name, table = "command = "+jsonText(s.Command, "")+"\nargs = "+jsonText(s.Args, ""), "env", s.Env
	}
	mode := "approve"
	if ask {
		mode = "prompt"
	}
	lines := []string{
		"[mcp_servers.cynode]",
		address,
		"required = true", // otherwise the first turn lacks the tools of a server that takes over a second to connect
		fmt.Sprint("startup_timeout_sec = ", startTimeout.Seconds()),
		fmt.Sprint("tool_timeout_sec = ", callTimeout.Seconds()),
		fmt.Sprintf("default_tools_approval_mode = %q", mode),
		"\n[mcp_servers.cynode." + name + "]",
	}
	for _, key := range slices.Sorted(maps.Keys(table)) {
		lines = append(lines, key+" = "+jsonText(table[key], ""))
	}
	return strings.Join(lines, "\n")
}

func geminiText(s mcpServer, ask bool) string {
	type server struct {
		HTTPURL string `json:"httpUrl,omitempty"`
		mcpServer
		TimeoutMS int64 `json:"timeout"`
		Trust     bool  `json:"trust"`
	}
	entry := server{HTTPURL: s.URL, mcpServer: s, TimeoutMS: callTimeout.Milliseconds(), Trust: !ask}
	entry.Type, entry.URL = "", ""
	return jsonText(struct {
		Servers map[string]server `json:"mcpServers"`
	}{named(entry)}, "  ")
}

func openCodeText(s mcpServer, ask bool) string {
	type server struct {
		Type    string            `json:"type"`
		URL     string            `json:"url,omitempty"`
		Headers map[string]string `json:"headers,omitempty"`
		// OAuth is off, so that a revoked token is reported as that, and starts no login.
		OAuth       *bool             `json:"oauth,omitempty"`
		Command     []string          `json:"command,omitempty"`
		Environment map[string]string `json:"environment,omitempty"`
		TimeoutMS   int64             `json:"timeout"`
	}
	entry := server{Type: "remote", URL: s.URL, Headers: s.Headers, OAuth: new(false)}
	if s.Command != "" {
		entry = server{Type: "local", Command: append([]string{s.Command}, s.Args...), Environment: s.Env}
	}
	entry.TimeoutMS = silenceTimeout.Milliseconds()
	permission := "allow"
	if ask {
		permission = "ask"
	}
	return jsonText(struct {
		Servers    map[string]server `json:"mcp"`
		Permission map[string]string `json:"permission"`
	}{named(entry), map[string]string{"cynode_*": permission}}, "  ")
}
