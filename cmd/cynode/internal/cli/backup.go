//go:build linux

package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/orchestrator"
)

// Backup and restore open the database directly, not through the API.

func (a *app) backupCommand() *cobra.Command {
	var flags orchestratorFlags
	const short = "Save the orchestrator's state in a file"
	cmd := command("backup FILE", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		config, err := flags.config(a.stateDir)
		if err != nil {
			return err
		}
		report, err := slowly("Copying the database", func() (orchestrator.BackupReport, error) {
			return orchestrator.BackupWithReport(ctx, config, args[0])
		})
		if err != nil {
			return err
		}
		return a.print(struct {
			Path string `json:"path"`
			orchestrator.BackupReport
		}{args[0], report}, func() {
			fmt.Printf("Wrote %s. It holds the fleet's keys: keep it private.\n", printable(args[0]))
			fmt.Printf("It is a copy of %s, last used at %s.\n", printable(report.Database), cellText(report.LastUsed))
		})
	})
	flags.add(cmd.Flags())
	return cmd
}

func (a *app) restoreCommand() *cobra.Command {
	var flags orchestratorFlags
	var options orchestrator.RestoreOptions
	const short = "Fill a new state folder or database from a backup"
	cmd := command("restore FILE", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		config, err := flags.config(a.stateDir)
		if err != nil {
			return err
		}
		report, err := slowly("Copying the database", func() (orchestrator.RestoreReport, error) {
			return orchestrator.RestoreWithReport(ctx, config, args[0], options)
		})
		if err != nil {
			return err
		}
		if len(report.RevocationsFrom) == 0 {
			note("warning: no list of this fleet's revocations was found. Tokens, nodes and signing keys that were "+
				"revoked after %s are valid again. Revoke them once more, or copy revocations-*.json from the old "+
				"state folder into the new one before you start the orchestrator.", cellText(report.BackupTime))
		}
		return a.print(struct {
			Path string `json:"path"`
			orchestrator.RestoreReport
		}{args[0], report}, func() { printRestored(args[0], report) })
	})
	flags.add(cmd.Flags())
	cmd.Flags().StringArrayVar(&options.RevocationsFrom, "revocations-from", nil,
		"an old state folder, whose later revocations stay in force (default: the one that the backup was made with)")
	return cmd
}

func printRestored(path string, report orchestrator.RestoreReport) {
	fmt.Printf("Restored %s into %s. Start the orchestrator.\n", printable(path), printable(report.Database))
	if len(report.RevocationsFrom) == 0 {
		return
	}
	fmt.Printf("Revocations since %s that stay in force, as listed in %s: %d\n",
		cellText(report.BackupTime), printable(strings.Join(report.RevocationsFrom, " and ")), len(report.KeptRevoked))
	for _, name := range report.KeptRevoked {
		fmt.Println("  " + printable(name))
	}
	fmt.Println("Anything revoked while no orchestrator ran there is valid again, and must be revoked once more.")
}
