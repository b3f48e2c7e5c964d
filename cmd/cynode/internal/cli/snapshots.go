package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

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
	return group("snapshot", "Save sandboxes' files, for `sandbox create --snapshot`", a.snapshotList(), create, a.snapshotRemove())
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
