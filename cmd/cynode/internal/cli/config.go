package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/specs"
)

// configFlags holds the flags of the config subcommands. Target selects the fleet, a label or a node.
type configFlags struct {
	adminapi.Target
	base string
	wait seconds
}

func (a *app) configCommand() *cobra.Command {
	var f configFlags
	push := command("push FILE", "Replace the settings of the fleet, a label or a node", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		revision, err := a.push(ctx, args[0], f)
		return a.rollOut(ctx, revision, err, f.wait)
	})
	rollback := command("rollback [VERSION]", "Push earlier settings again; by default those before the current ones", cobra.MaximumNArgs(1), func(ctx context.Context, args []string) error {
		revision, err := ask(ctx, a, adminapi.RollbackConfig, adminapi.RollbackRequest{
			Target:      f.Target,
			To:          append(args, "")[0],
			BaseVersion: f.base,
		})
		return a.rollOut(ctx, revision, err, f.wait)
	})
	show := command("show", "Print the current settings, fit to edit and push", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		current, err := ask(ctx, a, adminapi.GetConfig, f.Target)
		if err != nil {
			return err
		}
		return a.print(current, func() {
			fmt.Printf("# config_version: %s\n", cellText(current.ConfigVersion))
			fmt.Print(cmp.Or(printableLines(yamlconfig.Format(current.Settings)), "{}\n"))
		})
	})
	history := command("history", "List the pushes, newest first", cobra.NoArgs, func(ctx context.Context, _ []string) error { return a.history(ctx, f.Target) })
	for _, cmd := range []*cobra.Command{push, rollback, show, history} {
		cmd.Flags().StringVar(&f.Node, "node", "", "one node, in place of the fleet")
		cmd.Flags().StringVar(&f.Label, "label", "", "the nodes with this label, in place of the fleet")
		cmd.MarkFlagsMutuallyExclusive("node", "label")
		cmd.PreRunE = refuseEmptyTarget
	}
	for _, cmd := range []*cobra.Command{push, rollback} {
		cmd.Flags().StringVar(&f.base, "base-version", "", "fail unless this is the current config_version (default: the one read just before)")
		cmd.Flags().Var(&f.wait, "wait", "wait this long for the nodes' answers, and fail unless all applied it")
	}
	status := command("status", "Show each node's configuration", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		nodes, err := a.allNodes(ctx)
		if err != nil {
			return err
		}
		return a.print(adminapi.NodeList{Nodes: nodes}, func() { printConfigStatus(nodes) })
	})
	parent := &cobra.Command{Use: "config", Short: "Check configuration files, and push settings to nodes"}
	parent.AddCommand(a.configCheck(), push, rollback, show, history, status)
	return parent
}

// refuseEmptyTarget keeps an unset shell variable from selecting the whole fleet.
func refuseEmptyTarget(cmd *cobra.Command, _ []string) error {
	for _, name := range []string{"node", "label"} {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty; give it a value, or leave it out for the whole fleet", name)
		}
	}
	return nil
}

func (a *app) push(ctx context.Context, path string, f configFlags) (revision adminapi.Revision, err error) {
	document, err := yamlconfig.ReadFile(path)
	if err == nil {
		_, err = fleetconfig.Parse(path, document)
	}
	if err != nil {
		return revision, err
	}
	client, err := a.client()
	if err == nil && f.base == "" {
		revision, err = adminapi.GetConfig.Call(ctx, client, f.Target)
		f.base = revision.ConfigVersion
	}
	if err != nil {
		return revision, err
	}
	endpoint, pushed := adminapi.PushConfig, adminapi.Revision{}
	err = client.Do(ctx, rest.Request{
		Method: endpoint.Method, Path: endpoint.Path, Arguments: adminapi.PushRequest{Target: f.Target, BaseVersion: f.base}, Body: bytes.NewReader(document), BodyType: endpoint.BodyType,
	}, &pushed)
	if err == nil && f.base != "" {
		note("This replaces %s; `cynode config rollback` undoes it.", f.base)
	}
	return pushed, err
}

func (a *app) rollOut(ctx context.Context, revision adminapi.Revision, err error, wait seconds) error {
	if err == nil {
		err = a.print(revision, func() { fmt.Println("Pushed", revision.ConfigVersion, "to", targetText(revision.Target)) })
	}
	if err != nil || wait == 0 {
		return err
	}
	var nodes []adminapi.Node
	has := func(status specs.AckStatus) bool {
		return slices.ContainsFunc(nodes, func(n adminapi.Node) bool { return n.Config.Status == status })
	}
	_, err = slowly("Waiting for the nodes", func() (struct{}, error) {
		for giveUp := time.Now().Add(time.Duration(wait.whole()) * time.Second); ; {
			all, err := a.allNodes(ctx)
			nodes = slices.DeleteFunc(all, func(n adminapi.Node) bool {
				return n.Config.ConfigVersion != revision.ConfigVersion || n.State == adminapi.NodeOffline || n.State == adminapi.NodeRevoked
			})
			if err != nil || !has(adminapi.ConfigPending) || time.Now().After(giveUp) || !backoff.Sleep(ctx, 200*time.Millisecond) {
				return struct{}{}, err
			}
		}
	})
	if err == nil && !a.json {
		printConfigStatus(nodes)
	}
	if err == nil && (has(adminapi.ConfigPending) || has(specs.AckFailed) || has(specs.AckRolledBack)) {
		err = errors.New("not every node has applied it; see `cynode config status`")
	}
	return err
}

func printConfigStatus(nodes []adminapi.Node) {
	table(nodes, "No node is concerned.", "NODE STATE VERSION STATUS REASON", func(n adminapi.Node) []any {
		reason := n.Config.Warning
		if n.Config.Error != nil {
			reason = n.Config.Error.Message
		}
		return []any{n.NodeID, n.State, n.Config.ConfigVersion, n.Config.Status, reason}
	})
}

func targetText(target adminapi.Target) string {
	switch {
	case target.Node != "":
		return "node " + printable(target.Node)
	case target.Label != "":
		return "label " + printable(target.Label)
	}
	return "the fleet"
}

func (a *app) history(ctx context.Context, target adminapi.Target) error {
	revisions, err := everyPage(func(page adminapi.Page) ([]adminapi.Revision, string, error) {
		list, err := ask(ctx, a, adminapi.ConfigHistory, adminapi.HistoryRequest{Target: target, Page: page})
		return list.Revisions, list.NextCursor, err
	})
	if err != nil {
		return err
	}
	return a.print(adminapi.RevisionList{Revisions: revisions}, func() {
		table(revisions, "Nothing has been pushed.", "VERSION TARGET BY TIME ROLLBACK_TO", func(r adminapi.Revision) []any {
			return []any{r.ConfigVersion, targetText(r.Target), r.Author, r.CreatedAt, r.RollbackOf}
		})
	})
}
