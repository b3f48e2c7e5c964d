package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/client"
	"github.com/cynode-dev/cynode/specs"
)

// callOn makes one operation on a sandbox. method is one of client.Client's.
func callOn[Req, Res any](
	ctx context.Context, a *app, sandboxID string, method func(*client.Client, context.Context, Req) (Res, error), req Req,
) (result Res, _ error) {
	service, err := a.sandboxes(ctx, sandboxID)
	if err != nil {
		return result, err
	}
	return method(service, ctx, req)
}

func (a *app) sandboxEdit() *cobra.Command {
	var req specs.EditFileRequest
	run := func(ctx context.Context, args []string) error {
		req.SandboxID, req.Path, req.OldText, req.NewText = args[0], args[1], args[2], args[3]
		result, err := callOn(ctx, a, req.SandboxID, (*client.Client).EditFile, req)
		if err != nil {
			return err
		}
		return a.print(result, func() { note("Replaced %d in %s", result.Replacements, printable(result.Path)) })
	}
	cmd := command("edit ID PATH OLD NEW", "Replace a text in a sandbox's file", cobra.ExactArgs(4), run)
	cmd.Flags().BoolVar(&req.ReplaceAll, "all", false, "replace every occurrence; otherwise there must be just one")
	return cmd
}

func (a *app) sandboxSearch() *cobra.Command {
	var req specs.SearchFilesRequest
	run := func(ctx context.Context, args []string) error {
		req.SandboxID, req.Pattern, req.Path = args[0], args[1], append(args, "")[2]
		result, err := callOn(ctx, a, req.SandboxID, (*client.Client).SearchFiles, req)
		if err == nil {
			err = a.print(result, func() { printMatches(result) })
		}
		if err == nil && len(result.Matches) == 0 {
			return exitCode(1) // as grep does
		}
		return err
	}
	cmd := command("search ID PATTERN [PATH]", "Find lines in a sandbox's files", cobra.RangeArgs(2, 3), run)
	cmd.Flags().StringVarP(&req.Glob, "glob", "g", "", "only these files, such as '*.py'")
	cmd.Flags().BoolVarP(&req.IgnoreCase, "ignore-case", "i", false, "match upper and lower case alike")
	cmd.Flags().IntVarP(&req.ContextLines, "context", "C", 0, "lines to show around each match")
	cmd.Flags().BoolVar(&req.IncludeIgnored, "include-ignored", false, "also search what git ignores")
	return cmd
}

func printMatches(result specs.SearchResult) {
	for _, match := range result.Matches {
		number := match.Line - len(match.Before)
		show := func(separator string, lines ...string) {
			for _, line := range lines {
				fmt.Print(printable(match.Path), separator, number, separator, escapeExcept(line, "\t"), "\n")
				number++
			}
		}
		show("-", match.Before...)
		show(":", match.Text)
		show("-", match.After...)
	}
	if result.Unreadable > 0 {
		note("[%d files or folders could not be read]", result.Unreadable)
	}
	if result.Truncated {
		note("[the search stopped at a limit, so there may be more]")
	}
}

func (a *app) sandboxRead() *cobra.Command {
	var req specs.GetFileRequest
	run := func(ctx context.Context, args []string) error {
		req.SandboxID, req.Path = args[0], args[1]
		page, err := callOn(ctx, a, req.SandboxID, (*client.Client).GetFile, req)
		if err != nil {
			return err
		}
		if page.Encoding != specs.EncodingUTF8 && !a.json {
			return fmt.Errorf("%s is not UTF-8 text; use `cynode sandbox cp`", req.Path)
		}
		return a.print(page, func() {
			fmt.Print(printableLines(strings.ReplaceAll(page.Content, "\r\n", "\n")))
			if page.NextLine > 0 {
				note("[more follows from line %d]", page.NextLine)
			} else if page.Truncated {
				note("[the line goes on; use `cynode sandbox cp`]")
			}
		})
	}
	cmd := command("read ID PATH", "Print lines of a sandbox's text file", cobra.ExactArgs(2), run)
	cmd.Flags().IntVar(&req.StartLine, "start-line", 1, "the first line")
	cmd.Flags().IntVarP(&req.MaxLines, "lines", "n", 0, "how many lines; by default those in 1 MiB")
	return cmd
}
