package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
)

func (a *app) allNodes(ctx context.Context) ([]adminapi.Node, error) {
	return everyPage(func(page adminapi.Page) ([]adminapi.Node, string, error) {
		list, err := ask(ctx, a, adminapi.ListNodes, page)
		return list.Nodes, list.NextCursor, err
	})
}

func printNodes(nodes []adminapi.Node) {
	table(nodes, "No nodes. `cynode nodes add` prints the command that joins one.", "NODE STATE SANDBOXES GPUS MODELS LABELS CONFIG", func(n adminapi.Node) []any {
		return []any{n.NodeID, n.State, fmt.Sprintf("%d/%d", n.Sandboxes, n.Capacity), len(n.Capabilities.GPU.Devices), n.Models, n.Capabilities.Node.Labels, n.Config.Status}
	})
	for _, node := range nodes {
		troubles := append([]string{node.Refusal, node.InferenceError, node.Config.Warning}, node.InferenceLimits.Notes...)
		if node.Config.Error != nil {
			troubles = append(troubles, "configuration "+node.Config.ConfigVersion+": "+node.Config.Error.Message)
		}
		for _, trouble := range troubles {
			if trouble != "" {
				fmt.Println(printable(node.NodeID + ": " + trouble))
			}
		}
	}
}

func limitsText(limits nodeapi.InferenceLimits) string {
	orOllamas := func(value int) string {
		if value == 0 {
			return "left to Ollama"
		}
		return strconv.Itoa(value)
	}
	return fmt.Sprintf("context_length %s, parallel %s, max_concurrency %d",
		orOllamas(limits.ContextLength), orOllamas(limits.Parallel), limits.MaxConcurrency)
}

func (a *app) nodesCommand() *cobra.Command {
	list := command("list", "List nodes", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		nodes, err := a.allNodes(ctx)
		if err != nil {
			return err
		}
		return a.print(adminapi.NodeList{Nodes: nodes}, func() { printNodes(nodes) })
	})
	act := func(verb, short string, endpoint rest.Endpoint[adminapi.NodeName, adminapi.Node]) *cobra.Command {
		return command(verb+" ID", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
			node, err := ask(ctx, a, endpoint, adminapi.NodeName{NodeID: args[0]})
			if err != nil {
				return err
			}
			return a.print(node, func() {
				printNodes([]adminapi.Node{node})
				if limits := node.InferenceLimits; node.Inference && limits.MaxConcurrency > 0 {
					fmt.Println("Inference:", limitsText(limits))
				}
			})
		})
	}
	remove := command("rm ID", "Forget a node and end its sandboxes, so that its id is free again", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		name := adminapi.NodeName{NodeID: args[0]}
		if _, err := ask(ctx, a, adminapi.RemoveNode, name); err != nil {
			return err
		}
		return a.print(name, func() { fmt.Println("Removed", printable(name.NodeID)) })
	})
	return group("nodes", "Manage the fleet's nodes", list, a.nodesAdd(), remove,
		act("show", "Describe a node; --json gives its whole report", adminapi.GetNode),
		act("drain", "Place no new sandbox on a node", adminapi.DrainNode),
		act("undrain", "Place sandboxes on a node again", adminapi.UndrainNode),
		act("revoke", "Shut a node out at once and end its sandboxes", adminapi.RevokeNode))
}

func (a *app) nodesAdd() *cobra.Command {
	var ttl seconds
	var url string
	cmd := command("add [ID]", "Print the command that joins one more machine", cobra.MaximumNArgs(1), func(ctx context.Context, args []string) error {
		req := adminapi.JoinRequest{NodeID: append(args, "")[0], TTLSeconds: int64(ttl.whole())}
		invitation, err := ask(ctx, a, adminapi.AddNode, req)
		if err != nil {
			return err
		}
		invitation.URL = cmp.Or(url, invitation.URL)
		line := "CYNODE_JOIN_TOKEN=" + invitation.Token + " cynode node --join " + shellWord(invitation.URL)
		if req.NodeID != "" {
			line += " --id " + shellWord(req.NodeID)
		}
		return a.print(struct {
			adminapi.JoinInvitation
			Command string `json:"command"`
		}{invitation, line}, func() {
			note("Run this on the new machine. It works once, until %s.", cellText(invitation.ExpiresAt))
			fmt.Println(line)
		})
	})
	cmd.Flags().Var(&ttl, "ttl", "how long the token may wait (default 1h)")
	cmd.Flags().StringVar(&url, "url", "", "the orchestrator's URL as the new machine sees it")
	return cmd
}

func shellWord(word string) string {
	if strings.Trim(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._:/-") == "" {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
