package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

func snapshotFilters(query *adminapi.SnapshotQuery) *pflag.FlagSet {
	flags := new(pflag.FlagSet)
	flags.StringVar(&query.Owner, "owner", "", ownerHelp)
	flags.StringVar(&query.SandboxID, "sandbox", "", "only those of this sandbox")
	flags.StringVar(&query.TaskID, "task", "", "only this task's")
	flags.StringVar(&query.NodeID, "node", "", "only this node's")
	flags.BoolVar(&query.Orphaned, "orphaned", false, "only those whose owner has no valid token left")
	return flags
}

// findSnapshots lists every owner's snapshots for an admin, and else the token's own. The oldest come first.
func findSnapshots(ctx context.Context, api *rest.Client, query adminapi.SnapshotQuery) ([]adminapi.Snapshot, error) {
	if isAdmin(api) {
		found, err := everyPage(func(page adminapi.Page) ([]adminapi.Snapshot, string, error) {
			query.Page = page
			list, err := adminapi.ListSnapshots.Call(ctx, api, query)
			return list.Snapshots, list.NextCursor, err
		})
		slices.Reverse(found)
		return found, err
	}
	if query.Owner != "" || query.Orphaned {
		return nil, errors.New("--owner and --orphaned need an admin token")
	}
	service, err := sandboxesOf(api)
	if err != nil {
		return nil, err
	}
	return everyPage(func(page adminapi.Page) (found []adminapi.Snapshot, next string, _ error) {
		list, err := service.ListSnapshots(ctx, specs.ListSnapshotsRequest{SandboxID: query.SandboxID, Cursor: page.Cursor})
		for _, own := range list.Snapshots {
			if (query.TaskID == "" || query.TaskID == own.TaskID) && (query.NodeID == "" || query.NodeID == own.NodeID) {
				found = append(found, adminapi.Snapshot{Snapshot: own})
			}
		}
		return found, list.NextCursor, err
	})
}

func (a *app) findSnapshots(ctx context.Context, query adminapi.SnapshotQuery) ([]adminapi.Snapshot, error) {
	api, err := a.client()
	if err != nil {
		return nil, err
	}
	return findSnapshots(ctx, api, query)
}

func (a *app) printSnapshots(found []adminapi.Snapshot) error {
	return a.print(adminapi.SnapshotList{Snapshots: found}, func() {
		const none = "No snapshots. `cynode snapshot create` makes one."
		table(found, none, "SNAPSHOT SANDBOX NODE IMAGE MB EXPIRES OWNER", func(s adminapi.Snapshot) []any {
			megabytes, owner := fmt.Sprintf("%.1f", float64(s.SizeBytes)/1e6), s.OwnerName
			if s.Orphaned {
				owner += " (no valid token)"
			}
			return []any{s.SnapshotID, s.SandboxID, s.NodeID, s.Image, megabytes, s.ExpiresAt, owner}
		})
	})
}

func (a *app) snapshotList() *cobra.Command {
	var query adminapi.SnapshotQuery
	const about = "List snapshots: all for an admin, else the token's own"
	cmd := command("list", about, cobra.NoArgs, func(ctx context.Context, _ []string) error {
		found, err := a.findSnapshots(ctx, query)
		if err != nil {
			return err
		}
		return a.printSnapshots(found)
	})
	cmd.Flags().AddFlagSet(snapshotFilters(&query))
	return cmd
}

func (a *app) snapshotRemove() *cobra.Command {
	var query adminapi.SnapshotQuery
	choice := &removal{kind: adminapi.SnapshotIDs, filters: snapshotFilters(&query)}
	choice.match = matching(
		func(ctx context.Context) ([]adminapi.Snapshot, error) { return a.findSnapshots(ctx, query) },
		a.printSnapshots,
		func(one adminapi.Snapshot) string { return one.SnapshotID },
	)
	const about = "Delete snapshots, by their ids or by filters"
	cmd := command("rm [ID...]", about, cobra.ArbitraryArgs, func(ctx context.Context, args []string) error {
		// Beside ids, --sandbox is no filter. As in the first release, it makes an admin act for that sandbox's owner.
		actingFor := ""
		if len(args) > 0 {
			actingFor, choice.filters.Lookup("sandbox").Changed = query.SandboxID, false
		}
		ids, err := choice.choose(ctx, a, args)
		if err != nil {
			return err
		}
		return a.deleteSnapshots(ctx, ids, actingFor)
	})
	choice.addFlags(cmd)
	return cmd
}

func (a *app) deleteSnapshots(ctx context.Context, ids []string, actingFor string) error {
	api, err := a.client()
	if actingFor != "" {
		api, err = a.agent(ctx, actingFor)
	}
	if err != nil {
		return err
	}
	service, err := sandboxesOf(api)
	if err != nil {
		return err
	}
	return removeEach(ctx, ids, func(id string) (err error) {
		name := specs.SnapshotName{SnapshotID: id}
		if isAdmin(api) {
			name, err = adminapi.DeleteSnapshot.Call(ctx, api, name)
		} else {
			name, err = service.DeleteSnapshot(ctx, name)
		}
		if err != nil {
			return err
		}
		return a.print(name, func() { fmt.Println("Deleted", printable(name.SnapshotID)) })
	})
}
