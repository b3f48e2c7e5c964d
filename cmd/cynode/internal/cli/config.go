package cli

import (
	"bytes"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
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
	rollback := command("rollback [VERSION]", "Push earlier settings again; by default the last that worked before the current ones", cobra.MaximumNArgs(1), func(ctx context.Context, args []string) error {
		revision, err := ask(ctx, a, adminapi.RollbackConfig, adminapi.RollbackRequest{
			Target:      f.Target,
			To:          append(args, "")[0],
			BaseVersion: f.base,
		})
		return a.rollOut(ctx, revision, err, f.wait)
	})
	show, diff := a.configShow(&f.Target), a.configDiff(&f.Target)
	history := command("history", "List the pushes, newest first", cobra.NoArgs, func(ctx context.Context, _ []string) error { return a.history(ctx, f.Target) })
	for _, cmd := range []*cobra.Command{push, rollback, show, diff, history} {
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
	parent.AddCommand(a.configCheck(), push, rollback, show, diff, history, status)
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
	document, err := readSettings(path)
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
	req := adminapi.PushRequest{Target: f.Target, BaseVersion: f.base}
	pushed, err := sendSettings(ctx, client, adminapi.PushConfig, req, document)
	if err == nil && f.base != "" {
		note("This replaces %s; `cynode config rollback%s` undoes it.", f.base, targetFlag(f.Target))
	}
	return pushed, err
}

func readSettings(path string) ([]byte, error) {
	document, err := yamlconfig.ReadFile(path)
	if err == nil {
		_, err = fleetconfig.Parse(path, document)
	}
	return document, err
}

func sendSettings[Req, Res any](
	ctx context.Context, client *rest.Client, endpoint rest.Endpoint[Req, Res], req Req, document []byte,
) (result Res, err error) {
	err = client.Do(ctx, rest.Request{
		Method:    endpoint.Method,
		Path:      endpoint.Path,
		Arguments: req,
		Body:      bytes.NewReader(document),
		BodyType:  endpoint.BodyType,
	}, &result)
	return result, err
}

// targetFlag returns the flag that chooses a target, after a space, or nothing for the fleet.
func targetFlag(target adminapi.Target) string {
	return textIf(target.Node != "", " --node %s", shellWord(target.Node)) +
		textIf(target.Label != "", " --label %s", shellWord(target.Label))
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
