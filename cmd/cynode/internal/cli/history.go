package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
)

func versionText(version string) string {
	if version == adminapi.NoSettings {
		return "no settings"
	}
	return version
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
		const header = "VERSION TARGET BY TIME ROLLBACK_TO FAILED_ON"
		table(revisions, "Nothing has been pushed.", header, func(r adminapi.Revision) []any {
			return []any{
				r.ConfigVersion, targetText(r.Target), r.Author, r.CreatedAt,
				versionText(r.RollbackOf), failedOn(r.Failure),
			}
		})
	})
}

func failedOn(failure adminapi.Failure) string {
	return failure.NodeID + textIf(failure.Nodes > 1, " and %d more", failure.Nodes-1)
}

func (a *app) configShow(target *adminapi.Target) *cobra.Command {
	var version string
	var cmd *cobra.Command
	const short = "Print the current settings or an earlier version, fit to edit and push"
	cmd = command("show", short, cobra.NoArgs, func(ctx context.Context, _ []string) (err error) {
		var shown adminapi.Revision
		switch {
		case version != "":
			shown, err = ask(ctx, a, adminapi.GetRevision, adminapi.RevisionName{ConfigVersion: version})
		case cmd.Flag("version").Changed:
			err = errors.New("--version is empty; give it a value, or leave it out for the current settings")
		default:
			shown, err = ask(ctx, a, adminapi.GetConfig, *target)
		}
		if err != nil {
			return err
		}
		if *target != (adminapi.Target{}) && *target != shown.Target {
			return fmt.Errorf("%s was pushed to %s; leave out --node and --label", version, targetText(shown.Target))
		}
		return a.print(shown, func() {
			if shown.ConfigVersion == "" {
				note("Nothing has been pushed to %s; `cynode config history` lists the pushes.", targetText(*target))
			}
			if shown.Failure.Nodes > 0 {
				note("This version failed on %s: %s", failedOn(shown.Failure), shown.Failure.Message)
			}
			fmt.Printf("# config_version: %s\n", cellText(shown.ConfigVersion))
			fmt.Print(cmp.Or(printableLines(yamlconfig.Format(shown.Settings)), "{}\n"))
		})
	})
	cmd.Flags().StringVar(&version, "version", "", "a version from the history")
	return cmd
}

func (a *app) configDiff(target *adminapi.Target) *cobra.Command {
	var file string
	const short = "Show what the last push changed, or the changes from a version to the current one or to another"
	cmd := command("diff [FROM [TO]]", short, cobra.MaximumNArgs(2), func(ctx context.Context, args []string) (err error) {
		var diff adminapi.Diff
		switch versions := append(args, "", ""); {
		case file != "" && len(args) > 0:
			err = errors.New("--file is compared with the current settings, so give no version with it")
		case file != "":
			diff, err = a.compareFile(ctx, file, *target)
		default:
			req := adminapi.DiffRequest{Target: *target, From: versions[0], To: versions[1]}
			diff, err = ask(ctx, a, adminapi.DiffConfig, req)
		}
		if err != nil {
			return err
		}
		return a.print(diff, func() {
			switch {
			case diff.SecretsDiffer:
				note("Only a hidden secret differs.")
			case diff.Diff == "":
				note("No difference%s.", textIf(file != "", ", unless in a hidden secret"))
			}
			fmt.Print(printableLines(diff.Diff))
		})
	})
	cmd.Flags().StringVar(&file, "file", "", "show what pushing this file would change")
	return cmd
}

func (a *app) compareFile(ctx context.Context, path string, target adminapi.Target) (adminapi.Diff, error) {
	document, err := readSettings(path)
	if err != nil {
		return adminapi.Diff{}, err
	}
	client, err := a.client()
	if err != nil {
		return adminapi.Diff{}, err
	}
	compared, err := sendSettings(ctx, client, adminapi.CompareConfig, target, document)
	if err == nil && compared.Diff == "" && compared.Current != compared.Proposed {
		err = errors.New("the orchestrator runs an older release that makes no diffs; upgrade it")
	}
	return adminapi.Diff{From: compared.ConfigVersion, To: path, Diff: compared.Diff}, err
}
