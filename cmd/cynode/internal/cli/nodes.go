package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/doctor"
)

func (a *app) allNodes(ctx context.Context) ([]adminapi.Node, error) {
	return everyPage(func(page adminapi.Page) ([]adminapi.Node, string, error) {
		list, err := ask(ctx, a, adminapi.ListNodes, page)
		return list.Nodes, list.NextCursor, err
	})
}

func printNodes(nodes []adminapi.Node) {
	const header = "NODE STATE SANDBOXES CPU FREE_MEMORY FREE_DISK GPUS MODELS LABELS CONFIG"
	table(nodes, "No nodes. `cynode nodes add` prints the command that joins one.", header, func(n adminapi.Node) []any {
		var cpu, memory, disk string
		if load := currentLoad(n); load.Cores > 0 {
			cpu, memory = fmt.Sprintf("%.1f/%d", load.BusyCores, load.Cores), mebibytes(load.FreeMemoryMB)
			if load.Disk.SizeMB > 0 {
				disk = mebibytes(load.Disk.FreeMB)
			}
		}
		return []any{
			n.NodeID, n.State, fmt.Sprintf("%d/%d", n.Sandboxes, n.Capacity), cpu, memory, disk,
			len(n.Capabilities.GPU.Devices), n.Models, n.Capabilities.Node.Labels, n.Config.Status,
		}
	})
	for _, node := range nodes {
		for _, trouble := range doctor.Troubles(node) {
			fmt.Println(printable(node.NodeID + ": " + trouble.Detail))
		}
	}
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
			return a.print(node, func() { printNodes([]adminapi.Node{node}) })
		})
	}
	return group("nodes", "Manage the fleet's nodes", list, a.nodesAdd(), a.nodesShow(), a.nodesRemove(), a.nodesRetire(),
		act("drain", "Place no new sandbox on a node", adminapi.DrainNode),
		act("undrain", "Place sandboxes on a node again", adminapi.UndrainNode),
		act("revoke", "Shut a node out at once and end its sandboxes", adminapi.RevokeNode))
}

func (a *app) nodesRemove() *cobra.Command {
	const short = "Forget a node and end its sandboxes, so that its id is free again"
	return command("rm ID", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		name := adminapi.NodeName{NodeID: args[0]}
		node, err := ask(ctx, a, adminapi.GetNode, name)
		if err == nil {
			_, err = ask(ctx, a, adminapi.RemoveNode, name)
		}
		if err != nil {
			return err
		}
		switch node.State {
		case adminapi.NodeOnline, adminapi.NodeDraining:
			note("warning: node %[1]s is still running, and if it has the PSK it will join again within seconds.\n"+
				"Once it is back, `cynode nodes retire %[1]s` cleans its machine and ends it for good, and "+
				"`cynode nodes revoke %[1]s` shuts it out.\nIf it stays away, stop it and run `cynode node retire` there.",
				node.NodeID)
		default:
			note("If the node runs again and has the PSK, it will join again. " +
				"`cynode node retire` on its machine prevents that, and removes its containers and files.")
		}
		return a.print(name, func() { fmt.Println("Removed", printable(name.NodeID)) })
	})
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
