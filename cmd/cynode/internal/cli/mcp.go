package cli

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/mcp"
)

// mcpPath asks for the tool names without dots, which every client accepts.
const mcpPath = "/mcp?tool_names=underscore"

func (a *app) mcpCommand() *cobra.Command {
	cmd := command("mcp", "Serve the orchestrator's tools over standard input and output", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		return mcp.Bridge(ctx, os.Stdin, os.Stdout, a.poster())
	})
	cmd.AddCommand(a.mcpConfig())
	return cmd
}

// poster returns the function that sends MCP messages to the orchestrator. It connects on the first message,
// because an MCP client may start before the orchestrator, and reconnects when a delegated token has expired.
func (a *app) poster() mcp.Post {
	var mu sync.Mutex
	var current *rest.Client
	connect := func(ctx context.Context, stale *rest.Client) (*rest.Client, error) {
		mu.Lock()
		defer mu.Unlock()
		if current == stale {
			fresh, err := a.agent(ctx, "")
			if err != nil {
				return nil, err
			}
			current = fresh
		}
		return current, nil
	}
	return func(ctx context.Context, header http.Header, message []byte) (*http.Response, error) {
		for stale := (*rest.Client)(nil); ; {
			client, err := connect(ctx, stale)
			if err != nil {
				return nil, err
			}
			request, err := http.NewRequestWithContext(ctx, http.MethodPost, client.BaseURL+mcpPath, bytes.NewReader(message))
			if err != nil {
				return nil, err
			}
			request.Header = rest.Header(ctx, client.Token)
			maps.Copy(request.Header, header)
			response, err := client.Transport.RoundTrip(request)
			if err != nil || response.StatusCode != http.StatusUnauthorized || stale != nil {
				return response, err
			}
			stale, _ = client, response.Body.Close()
		}
	}
}

// mcpServers is the configuration that most MCP clients read.
type mcpServers struct {
	Servers map[string]mcpServer `json:"mcpServers,omitempty"`
	VSCode  map[string]mcpServer `json:"servers,omitempty"`
}

type mcpServer struct {
	Type    string            `json:"type,omitempty"`
	URL     string            `json:"url,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
	Command string            `json:"command,omitempty"`
	Args    []string          `json:"args,omitempty"`
	Env     map[string]string `json:"env,omitempty"`
}

func httpServer(baseURL, bearer string) mcpServer {
	return mcpServer{Type: "http", URL: baseURL + mcpPath, Headers: map[string]string{"Authorization": "Bearer " + bearer}}
}

func stdioServer(target adminapi.ClientFile) (mcpServer, error) {
	self, err := os.Executable()
	env := map[string]string{
		"CYNODE_URL": target.URL, "CYNODE_TOKEN": target.Token, "CYNODE_CA_FILE": target.CAFile, "CYNODE_INSECURE_PLAIN_HTTP": os.Getenv("CYNODE_INSECURE_PLAIN_HTTP"),
	}
	maps.DeleteFunc(env, func(_, value string) bool { return value == "" })
	return mcpServer{Type: "stdio", Command: self, Args: []string{"mcp"}, Env: env}, err
}

func named(server mcpServer) map[string]mcpServer { return map[string]mcpServer{"cynode": server} }

var mcpClients = map[string]struct {
	where string
	text  func(mcpServer) string
}{
	"claude-code": {"Run this:", func(s mcpServer) string {
		return "claude mcp add-json --scope user cynode " + shellWord(jsonText(s, ""))
	}},
	"claude-desktop": {"Add this to claude_desktop_config.json (Settings, Developer, Edit Config), and restart it:", func(s mcpServer) string {
		s.Type = ""
		return jsonText(mcpServers{Servers: named(s)}, "  ")
	}},
	"cursor": {"Add this to ~/.cursor/mcp.json:", func(s mcpServer) string {
		s.Type = strings.TrimPrefix(s.Type, "http") // Cursor recognizes a remote server by its url
		return jsonText(mcpServers{Servers: named(s)}, "  ")
	}},
	"vscode": {"Add this to the mcp.json that \"MCP: Open User Configuration\" opens:", func(s mcpServer) string { return jsonText(mcpServers{VSCode: named(s)}, "  ") }},
	"codex":  {"Add this to ~/.codex/config.toml:", codexText},
}

// codexText writes a server's entry for Codex's config.toml. It quotes with JSON, whose strings are valid TOML.
func codexText(s mcpServer) string {
	text, name, table := "url = "+jsonText(s.URL, ""), "http_headers", s.Headers
	if s.Command != "" {
		text, name, table = "command = "+jsonText(s.Command, "")+"\nargs = "+jsonText(s.Args, ""), "env", s.Env
	}
	text = "[mcp_servers.cynode]\n" + text + "\n\n[mcp_servers.cynode." + name + "]"
	for _, key := range slices.Sorted(maps.Keys(table)) {
		text += "\n" + key + " = " + jsonText(table[key], "")
	}
	return text
}

func (a *app) mcpConfig() *cobra.Command {
	var stdio bool
	names := slices.Sorted(maps.Keys(mcpClients))
	cmd := command("config "+strings.Join(names, "|"), "Print what to paste into an MCP client", cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs), func(ctx context.Context, args []string) error {
		target, err := a.target()
		if err != nil {
			return err
		}
		client, err := clientOf(target)
		if err != nil {
			return err
		}
		if isAdmin(client) {
			issued, err := adminapi.CreateToken.Call(ctx, client, adminapi.TokenRequest{Name: args[0]})
			if err != nil {
				return err
			}
			target.Token = issued.Secret
			note("Made an agent token; `cynode token revoke %s` ends it.", issued.ID)
		}
		server := httpServer(target.URL, target.Token)
		// Claude Desktop's file accepts only stdio servers, and no MCP client trusts the fleet's own CA.
		if stdio || args[0] == "claude-desktop" || target.CAFile != "" {
			if server, err = stdioServer(target); err != nil {
				return err
			}
		}
		return a.print(server, func() {
			note("%s\n", mcpClients[args[0]].where)
			fmt.Println(mcpClients[args[0]].text(server))
		})
	})
	cmd.ValidArgs = names
	cmd.Flags().BoolVar(&stdio, "stdio", false, "go through `cynode mcp`, even where HTTP would work")
	return cmd
}
