package modelview

import (
	"context"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

type searchResult struct {
	specs.SearchResult
	NextOffset int `json:"next_offset,omitempty"`
	note
}

func searchFiles(ctx context.Context, service specs.Service, values arguments.Values) (result, error) {
	req, offset, err := readPaged(operations.SearchFiles, values)
	if err != nil {
		return nil, err
	}
	found, err := service.(specs.FileSearcher).SearchFiles(ctx, req) // the gate has checked that it is one
	if err != nil {
		return nil, err
	}
	rest := slices.Clone(found.Matches[min(offset, len(found.Matches)):])
	var about note
	switch {
	case found.Truncated:
		about.add("The search stopped at a limit, so there may be more; give a narrower pattern, path or glob.")
	case len(found.Matches) == 0 && !req.IncludeIgnored:
		about.add("What git ignores was not searched; give an ignored folder as path, or pass include_ignored: true.")
	}
	page := func(count int) result {
		shown := searchResult{SearchResult: found, note: about}
		if shown.Matches = rest[:count]; count < len(rest) {
			// A match that is too large on its own is passed over, so that reading on gets somewhere.
			shown.Truncated, shown.NextOffset = true, offset+max(count, 1)
			shown.add("This is %d of %d matches. To read on, call %s again with offset %d.",
				count, len(found.Matches), Name(operations.SearchFiles.Operation), shown.NextOffset)
		}
		return of(shown)
	}
	if len(rest) > 0 && !fits(page(1), resultBytes) {
		rest[0].Before, rest[0].After = nil, nil
		about.add("The lines around the first match are too long to show.")
	}
	return largest(len(rest), resultBytes, page), nil
}
