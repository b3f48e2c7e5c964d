package guest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// MaxPath is Linux's limit on the length of a path.
const MaxPath = 4096

func checkEntry(e wire.Entry) error {
	types := []specs.FileType{specs.TypeFile, specs.TypeDirectory, specs.TypeSymlink, specs.TypeOther}
	// A path may be the workdir joined with the caller's path, so it gets twice MaxPath.
	if !slices.Contains(types, e.Type) || e.Size < 0 || e.Mode > 0o7777 || len(e.Path) > 2*MaxPath || len(e.Link) > MaxPath {
		return fmt.Errorf("%w: impossible file", wire.ErrProtocol)
	}
	return nil
}

// Write atomically replaces the file req.Path with content.
func (c *Client) Write(ctx context.Context, req wire.Request, content io.Reader) (specs.Written, error) {
	req.Op = wire.OpWrite
	return c.upload(ctx, req, func(x *exchange) error { return x.SendBody(content) })
}

func clipPath(path string) string { return path[:min(len(path), 2*MaxPath)] }

// Change makes an OpDelete, OpChmod or OpMove call.
func (c *Client) Change(ctx context.Context, req wire.Request) (specs.PathResult, error) {
	result, err := ask[specs.PathResult](ctx, c, req)
	return specs.PathResult{Path: clipPath(result.Path)}, err
}

// Stat describes a path.
func (c *Client) Stat(ctx context.Context, path string) (wire.Stat, error) {
	stat, err := ask[wire.Stat](ctx, c, wire.Request{Op: wire.OpStat, Path: path})
	if err != nil {
		return stat, err
	}
	return stat, c.explain(ctx, checkEntry(stat.Entry))
}

// Read opens a file at offset. A nonzero limit caps the bytes returned, and puts a timeout on the call.
func (c *Client) Read(ctx context.Context, path string, offset int64, limit int) (wire.Stat, io.ReadCloser, error) {
	return c.Open(ctx, wire.Request{Path: path, Offset: offset, Limit: limit})
}

// Open is Read for any request that OpRead takes.
func (c *Client) Open(ctx context.Context, req wire.Request) (wire.Stat, io.ReadCloser, error) {
	var stat wire.Stat
	req.Op = wire.OpRead
	limit, timeout := req.Limit, answerTimeout
	if limit == 0 {
		timeout = 0
	}
	x, err := c.begin(ctx, req, timeout)
	if err != nil {
		return stat, nil, err
	}
	if err = x.answer(x.Flush(), &stat); err == nil {
		err = checkEntry(stat.Entry)
	}
	if err == nil && (min(stat.Offset, int64(stat.Line)) < 0 || max(stat.Offset, int64(stat.Line)) > math.MaxInt64/2) {
		err = fmt.Errorf("%w: impossible place in a file", wire.ErrProtocol)
	}
	if err != nil {
		x.end()
		return stat, nil, x.explain(err)
	}
	content := x.Body()
	if limit > 0 {
		content = io.LimitReader(content, int64(limit))
	}
	return stat, &download{content: content, explain: x.explain, end: sync.OnceFunc(x.end)}, nil
}

type download struct {
	content io.Reader
	explain func(error) error
	end     func()
}

func (d *download) Read(p []byte) (int, error) {
	n, err := d.content.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = d.explain(err)
	}
	return n, err
}

func (d *download) Close() error {
	d.end()
	return nil
}

// List returns up to limit entries of a folder, or of what matches glob below it.
func (c *Client) List(ctx context.Context, path, glob string, limit int) (entries []wire.Entry, truncated bool, err error) {
	err = c.do(ctx, wire.Request{Op: wire.OpList, Path: path, Glob: glob, Limit: limit}, answerTimeout, func(x *exchange) error {
		for sendErr := x.Flush(); len(entries) <= limit; {
			var entry wire.Entry
			if err := x.answer(sendErr, &entry); err != nil || entry.Last {
				truncated = entry.Truncated
				return err
			}
			if err := checkEntry(entry); err != nil {
				return err
			}
			entries = append(entries, entry)
		}
		return fmt.Errorf("%w: more entries than were asked for", wire.ErrProtocol)
	})
	return entries, truncated, err
}
