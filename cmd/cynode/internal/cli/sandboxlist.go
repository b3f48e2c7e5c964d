package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// sandboxFilters holds the flags by which list and rm choose sandboxes.
type sandboxFilters struct {
	adminapi.SandboxQuery
	metadata metadataFlag
}

func (f *sandboxFilters) flags() *pflag.FlagSet {
	flags := new(pflag.FlagSet)
	flags.StringVar(&f.Owner, "owner", "", ownerHelp)
	flags.StringVar(&f.TaskID, "task", "", "only this task's")
	flags.StringVar(&f.NodeID, "node", "", "only this node's")
	flags.Var(&f.metadata, "metadata", "only those with this NAME=VALUE; may be repeated")
	return flags
}

func (f *sandboxFilters) find(ctx context.Context, a *app) ([]adminapi.Sandbox, error) {
	api, err := a.client()
	if err != nil {
		return nil, err
	}
	f.Metadata = specs.NewMetadata(f.metadata)
	return findSandboxes(ctx, api, f.SandboxQuery)
}

// findSandboxes lists every owner's sandboxes for an admin, and else the token's own.
func findSandboxes(ctx context.Context, api *rest.Client, query adminapi.SandboxQuery) ([]adminapi.Sandbox, error) {
	if !isAdmin(api) && (query.All || query.NodeID != "" || query.Owner != "") {
		return nil, errors.New("--owner, --node and list --all need an admin token")
	}
	service, err := sandboxesOf(api)
	if err != nil {
		return nil, err
	}
	return everyPage(func(page adminapi.Page) (sandboxes []adminapi.Sandbox, next string, err error) {
		if query.Page = page; isAdmin(api) {
			list, err := adminapi.ListSandboxes.Call(ctx, api, query)
			return list.Sandboxes, list.NextCursor, err
		}
		list, err := service.List(ctx, specs.ListRequest{TaskID: query.TaskID, Metadata: query.Metadata, Cursor: page.Cursor})
		for _, own := range list.Sandboxes {
			sandboxes = append(sandboxes, adminapi.Sandbox{Sandbox: own})
		}
		return sandboxes, list.NextCursor, err
	})
}

func (a *app) printSandboxes(found []adminapi.Sandbox) error {
	return a.print(adminapi.SandboxList{Sandboxes: found}, func() {
		const none = "No sandboxes. `cynode sandbox create` makes one."
		table(found, none, "SANDBOX STATE NODE IMAGE TASK BY EXPIRES", func(s adminapi.Sandbox) []any {
			return []any{s.SandboxID, s.State, s.NodeID, s.Image, s.TaskID, s.CreatedBy, s.ExpiresAt}
		})
	})
}

func (a *app) sandboxList() *cobra.Command {
	var filters sandboxFilters
	const about = "List live sandboxes: all for an admin, else the token's own"
	cmd := command("list", about, cobra.NoArgs, func(ctx context.Context, _ []string) error {
		found, err := filters.find(ctx, a)
		if err != nil {
			return err
		}
		return a.printSandboxes(found)
	})
	cmd.Flags().AddFlagSet(filters.flags())
	cmd.Flags().BoolVarP(&filters.All, "all", "a", false, "include those that have ended")
	return cmd
}

func (a *app) sandboxRemove() *cobra.Command {
	var filters sandboxFilters
	choice := &removal{kind: adminapi.SandboxIDs, filters: filters.flags()}
	choice.match = matching(
		func(ctx context.Context) ([]adminapi.Sandbox, error) { return filters.find(ctx, a) },
		a.printSandboxes,
		func(one adminapi.Sandbox) string { return one.SandboxID },
	)
	const about = "Destroy sandboxes, by their ids or by filters"
	cmd := command("rm [ID...]", about, cobra.ArbitraryArgs, func(ctx context.Context, args []string) error {
		ids, err := choice.choose(ctx, a, args)
		if err != nil {
			return err
		}
		return a.destroySandboxes(ctx, ids)
	})
	cmd.Aliases = []string{"destroy"}
	choice.addFlags(cmd)
	return cmd
}

func (a *app) destroySandboxes(ctx context.Context, ids []string) error {
	api, err := a.client()
	if err != nil {
		return err
	}
	service, err := sandboxesOf(api)
	if err != nil {
		return err
	}
	return removeEach(ctx, ids, func(id string) (err error) {
		var result specs.DestroyResult
		if req := (specs.SandboxRequest{SandboxID: id}); isAdmin(api) {
			result, err = adminapi.DestroySandbox.Call(ctx, api, req)
		} else {
			result, err = service.Destroy(ctx, req)
		}
		if err != nil {
			return err
		}
		return a.print(result, func() { fmt.Println(printable(result.SandboxID), result.State) })
	})
}
