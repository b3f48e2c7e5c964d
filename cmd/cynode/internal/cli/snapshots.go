package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

func (a *app) snapshotCommand() *cobra.Command {
	var ttl seconds
	create := command("create SANDBOX", "Save a sandbox's files and print the snapshot's id", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		service, err := a.sandboxes(ctx, args[0])
		if err != nil {
			return err
		}
		made, err := slowly("Saving the files", func() (specs.Snapshot, error) {
			return service.Snapshot(ctx, specs.SnapshotRequest{SandboxID: args[0], TTLSeconds: ttl.whole()})
		})
		if err != nil {
			return err
		}
		return a.print(made, func() { fmt.Println(printable(made.SnapshotID)) })
	})
	create.Flags().Var(&ttl, "ttl", "delete it after this long (default 1d)")
	var sandboxID string
	list := command("list", "List your snapshots", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		service, err := a.sandboxes(ctx, sandboxID)
		if err != nil {
			return err
		}
		found, err := everyPage(func(page adminapi.Page) ([]specs.Snapshot, string, error) {
			list, err := service.ListSnapshots(ctx, specs.ListSnapshotsRequest{SandboxID: sandboxID, Cursor: page.Cursor})
			return list.Snapshots, list.NextCursor, err
		})
		if err != nil {
			return err
		}
		return a.print(specs.SnapshotList{Snapshots: found}, func() {
			table(found, "No snapshots. `cynode snapshot create` makes one.", "SNAPSHOT SANDBOX NODE IMAGE MB EXPIRES", func(s specs.Snapshot) []any {
				return []any{s.SnapshotID, s.SandboxID, s.NodeID, s.Image, fmt.Sprintf("%.1f", float64(s.SizeBytes)/1e6), s.ExpiresAt}
			})
		})
	})
	remove := command("rm ID", "Delete a snapshot", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		service, err := a.sandboxes(ctx, sandboxID)
		if err != nil {
			return err
		}
		deleted, err := service.DeleteSnapshot(ctx, specs.SnapshotName{SnapshotID: args[0]})
		if err != nil {
			return err
		}
		return a.print(deleted, func() { fmt.Println("Deleted", printable(deleted.SnapshotID)) })
	})
	for _, cmd := range []*cobra.Command{list, remove} {
		cmd.Flags().StringVar(&sandboxID, "sandbox", "", "the sandbox that was saved; an admin then acts for its owner")
	}
	return group("snapshot", "Save sandboxes' files, for `sandbox create --snapshot`", list, create, remove)
}

func (a *app) sandboxExpose() *cobra.Command {
	var ttl seconds
	cmd := command("expose ID PORT", "Print a URL for a web server in a sandbox", cobra.ExactArgs(2), func(ctx context.Context, args []string) error {
		req := specs.ExposePortRequest{SandboxID: args[0], TTLSeconds: ttl.whole()}
		if _, err := fmt.Sscanf(args[1]+"\n", "%d\n", &req.Port); err != nil {
			return fmt.Errorf("the port %q is no number", args[1])
		}
		service, err := a.sandboxes(ctx, req.SandboxID)
		if err != nil {
			return err
		}
		preview, err := service.ExposePort(ctx, req)
		if err != nil {
			return err
		}
		if !preview.Listening {
			note("warning: nothing listens on port %d yet", req.Port)
		}
		return a.print(preview, func() { fmt.Println(printable(preview.URL)) })
	})
	cmd.Flags().Var(&ttl, "ttl", "how long the URL works (default 1h)")
	return cmd
}
