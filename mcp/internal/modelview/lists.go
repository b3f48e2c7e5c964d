package modelview

import (
	"context"
	"maps"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// pageSize is how many sandboxes or snapshots fit in a result, unless their names are long.
const pageSize = 24

// filesPage is an argument that list_files and search_files have only in this profile, where what they find may not
// fit in one result.
type filesPage struct {
	Offset int `json:"offset,omitempty" doc:"The previous page's next_offset."`
}

type filesResult struct {
	specs.FileList
	NextOffset int `json:"next_offset,omitempty"`
	note
}

// readPaged reads a request that may also have a filesPage.
func readPaged[Req, Res any](op operations.Unary[Req, Res], values arguments.Values) (req Req, offset int, _ error) {
	var page filesPage
	if err := (arguments.Values{"offset": values["offset"]}).Decode(&page); err != nil {
		return req, 0, operations.Refusal{Err: err}
	}
	values = maps.Clone(values)
	delete(values, "offset")
	req, err := op.Read(values)
	return req, page.Offset, err
}

func listFiles(ctx context.Context, service specs.Service, values arguments.Values) (result, error) {
	req, offset, err := readPaged(operations.ListFiles, values)
	if err != nil {
		return nil, err
	}
	list, err := service.ListFiles(ctx, req)
	if err != nil {
		return nil, err
	}
	rest := list.Entries[min(offset, len(list.Entries)):]
	return largest(len(rest), resultBytes, func(count int) result {
		shown := filesResult{FileList: specs.FileList{Entries: rest[:count], Truncated: list.Truncated}}
		if count < len(rest) {
			// An entry that is too large on its own is passed over, so that reading on gets somewhere.
			shown.Truncated, shown.NextOffset = true, offset+max(count, 1)
			shown.add("This is %d of %d entries. To read on, call %s again with offset %d.",
				count, len(list.Entries), Name(operations.ListFiles.Operation), shown.NextOffset)
		}
		if list.Truncated {
			shown.add("There are more files than can be listed; give a narrower path or glob.")
		}
		return of(shown)
	}), nil
}

func listSandboxes(ctx context.Context, service specs.Service, req specs.ListRequest) (result, error) {
	return fittingPage(ctx, func(ctx context.Context) (any, error) {
		page, err := service.List(ctx, req)
		return struct {
			specs.SandboxList
			note
		}{page, nextPage(page.NextCursor)}, err
	})
}

func listSnapshots(ctx context.Context, service specs.Service, req specs.ListSnapshotsRequest) (result, error) {
	return fittingPage(ctx, func(ctx context.Context) (any, error) {
		page, err := service.ListSnapshots(ctx, req)
		return struct {
			specs.SnapshotList
			note
		}{page, nextPage(page.NextCursor)}, err
	})
}

func nextPage(cursor string) (about note) {
	if cursor != "" {
		about.add("To read on, call again with cursor %q.", cursor)
	}
	return about
}

// fittingPage asks for ever smaller pages until one fits.
func fittingPage(ctx context.Context, fetch func(context.Context) (any, error)) (result, error) {
	preferred := callctx.Preferred.From(ctx)
	for preferred.PageSize = pageSize; ; preferred.PageSize /= 2 {
		page, err := fetch(callctx.Preferred.With(ctx, preferred))
		if err != nil {
			return nil, err
		}
		if preferred.PageSize == 1 {
			return whole(page)
		}
		if shown := of(page); fits(shown, resultBytes) {
			return shown, nil
		}
	}
}
