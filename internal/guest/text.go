package guest

import (
	"context"
	"fmt"
	"slices"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// Edit makes one attempt at an edit.
func (c *Client) Edit(ctx context.Context, path string, edit wire.Edit) (wire.EditOutcome, error) {
	outcome, err := ask[wire.EditOutcome](ctx, c, wire.Request{Op: wire.OpEdit, Path: path, Edit: edit})
	if err == nil && !isPossibleOutcome(outcome) {
		err = c.explain(ctx, fmt.Errorf("%w: impossible outcome of an edit", wire.ErrProtocol))
	}
	if err != nil {
		return wire.EditOutcome{}, err
	}
	outcome.Path = clipPath(outcome.Path)
	return outcome, nil
}

func isPossibleOutcome(o wire.EditOutcome) bool {
	tooLong := func(line wire.Line) bool { return len(line.Text) > wire.MaxShownBytes }
	return min(o.Replacements, o.Matches) >= 0 && o.Replacements <= wire.MaxReplacements &&
		o.NeedsRoom >= 0 && o.NeedsRoom <= 2*wire.MaxEditedBytes &&
		len(o.Sample) <= wire.SampleBytes && len(o.Start) <= wire.SniffSize &&
		len(o.Lines) <= wire.MaxShownLines && !slices.ContainsFunc(o.Lines, tooLong)
}

// Search returns the matches in the file or folder at path.
func (c *Client) Search(ctx context.Context, path, glob string, query wire.Search) (specs.SearchResult, error) {
	result := specs.SearchResult{Matches: []specs.SearchMatch{}}
	req := wire.Request{Op: wire.OpSearch, Path: path, Glob: glob, Search: query}
	err := c.do(ctx, req, answerTimeout, func(x *exchange) error {
		for sendErr, size := x.Flush(), 0; ; {
			var found wire.Found
			if err := x.answer(sendErr, &found); err != nil {
				return err
			}
			if found.Last {
				result.Truncated, result.Unreadable = found.Truncated, max(0, found.Unreadable)
				return nil
			}
			size += found.Size()
			tooWide := max(len(found.Before), len(found.After)) > query.ContextLines
			if tooWide || size > wire.MaxFoundBytes || len(result.Matches) == wire.MaxMatches || found.Line < 1 {
				return fmt.Errorf("%w: more was found than was asked for", wire.ErrProtocol)
			}
			result.Matches = append(result.Matches, found.SearchMatch)
		}
	})
	return result, err
}
