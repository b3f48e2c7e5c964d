package cli

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/connect"
)

// modelPath serves the tools as models need them.
const modelPath = "/mcp?profile=model"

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
	return mcpServer{Type: "http", URL: baseURL + modelPath, Headers: map[string]string{"Authorization": "Bearer " + bearer}}
}

func stdioServer(target connect.Target) (mcpServer, error) {
	self, err := os.Executable()
	env := map[string]string{"CYNODE_URL": target.URL, "CYNODE_TOKEN": target.Token}
	if target.CAFile != "" && err == nil {
		env["CYNODE_CA_FILE"], err = filepath.Abs(target.CAFile) // the MCP client starts the bridge in another folder
	}
	if target.PlainHTTP {
		env["CYNODE_INSECURE_PLAIN_HTTP"] = "true"
	}
	return mcpServer{Type: "stdio", Command: self, Args: []string{"mcp", "--profile", "model"}, Env: env}, err
}

func (s *mcpServer) listAllTools() {
	if s.Command != "" {
		s.Args = append(s.Args, "--tools", "all")
	} else {
		s.URL += "&tools=all"
	}
}

func named[Server any](server Server) map[string]Server { return map[string]Server{"cynode": server} }

func (a *app) mcpConfig() *cobra.Command {
	var stdio, ask bool
	var tools string
	names := slices.Sorted(maps.Keys(mcpClients))
	cmd := command("config "+strings.Join(names, "|"), "Print what to paste into an MCP client", cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs), func(ctx context.Context, args []string) error {
		if err := onlyValue("--tools", tools, "all"); err != nil {
			return err
		}
		target, err := a.agentTarget(ctx, args[0])
		if err != nil {
			return err
		}
		client, server := mcpClientOn(thisPlatform(), args[0]), httpServer(target.URL, target.Token)
		// No MCP client trusts the fleet's own CA.
		if stdio || client.onlyStdio || target.CAFile != "" {
			if server, err = stdioServer(target); err != nil {
				return err
			}
		}
		if tools != "" {
			server.listAllTools()
		}
		return a.print(server, func() {
			note("%s\n", client.where)
			fmt.Println(client.text(server, ask))
			note("\n%s", strings.TrimSpace(client.approvalNote(ask)+"\n\n"+client.caveat))
		})
	})
	cmd.ValidArgs = names
	cmd.Flags().BoolVar(&stdio, "stdio", false, "go through `cynode mcp`, even where HTTP would work")
	cmd.Flags().BoolVar(&ask, "ask", false, "have the client ask you before it calls a tool")
	cmd.Flags().StringVar(&tools, "tools", "", toolsUsage)
	return cmd
}

// agentTarget returns the orchestrator with an agent token. For an admin who has none, it makes one.
func (a *app) agentTarget(ctx context.Context, tokenName string) (connect.Target, error) {
	target, err := a.target()
	if err != nil {
		return target, err
	}
	if advice := unusedLoginAdvice(target); advice != "" { // no call will show that the fleet is the wrong one
		note("warning: %s", advice)
	}
	target = target.AsAgent()
	client, err := clientOf(target)
	if err != nil || !isAdmin(client) {
		return target, err
	}
	issued, err := adminapi.CreateToken.Call(ctx, client, adminapi.TokenRequest{Name: tokenName})
	if err == nil {
		target.Token = issued.Secret
		note("Made an agent token; `cynode token revoke %s` ends it.", issued.ID)
	}
	return target, err
}
