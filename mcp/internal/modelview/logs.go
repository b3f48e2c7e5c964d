package modelview

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

type logsResult struct {
	specs.Logs
	// StdinResult is set for write_stdin.
	*specs.StdinResult
	note
}

func streamLogs(ctx context.Context, service specs.Service, req specs.LogsRequest) (result, error) {
	limit := limitFor(req.MaxOutputBytes)
	req.MaxOutputBytes = room(limit, req.MaxOutputBytes)
	page, err := service.StreamLogs(ctx, req)
	if err != nil {
		return nil, err
	}
	return fittingLogs(ctx, service, req, logsResult{Logs: page}, limit)
}

func sendInput(ctx context.Context, service specs.Service, req specs.InputRequest) (result, error) {
	limit := limitFor(req.MaxOutputBytes)
	req.MaxOutputBytes = room(limit, req.MaxOutputBytes)
	answer, err := service.(specs.Inputs).SendInput(ctx, req) // the gate has checked that it is one
	if err != nil {
		return nil, err
	}
	shown := logsResult{Logs: answer.Logs, StdinResult: &answer.StdinResult}
	if answer.WrittenBytes < len(req.Text) {
		shown.add("The command took only %d of the %d bytes.", answer.WrittenBytes, len(req.Text))
	}
	read := specs.LogsRequest{
		SandboxID:      req.SandboxID,
		ExecID:         req.ExecID,
		Cursor:         startOf(answer.Logs),
		MaxOutputBytes: req.MaxOutputBytes,
	}
	return fittingLogs(ctx, service, read, shown, limit)
}

// startOf returns the cursor at which a page's output begins.
func startOf(page specs.Logs) string {
	end, _ := operations.ParseCursor(page.NextCursor) // a bad one reads from the start
	stdout, stderr := operations.BytesOf(page.Output)
	return operations.FormatCursor([2]int64{max(0, end[0]-int64(len(stdout))), max(0, end[1]-int64(len(stderr)))})
}

// fittingLogs shows the page that read gave. When that does not fit, it reads again for less, because only the
// service can make that page's cursor.
func fittingLogs(ctx context.Context, service specs.Service, read specs.LogsRequest, page logsResult, limit int) (result, error) {
	for {
		images, outcome := fitPictures(ctx, page.CodeOutcome)
		page.CodeOutcome = outcome
		build := func(size int) result { return showLogs(read.ExecID, page, size) }
		if shown := build(read.MaxOutputBytes); fits(shown, limit) || read.MaxOutputBytes == 1 {
			return withImages(images, shown), nil
		}
		// A tenth less leaves room for a longer cursor and note, and for output that has come meanwhile.
		read.MaxOutputBytes, read.WaitSeconds = max(1, largestSize(read.MaxOutputBytes, limit, build)*9/10), new(0.0)
		var err error
		if page.Logs, err = service.StreamLogs(ctx, read); err != nil {
			return nil, err
		}
	}
}

func showLogs(execID string, page logsResult, size int) result {
	stdout, stderr := operations.BytesOf(page.Output)
	page.Output = textOf(stdout[:min(len(stdout), size)], stderr[:min(len(stderr), size)])
	if ending := endings[page.Status]; ending != "" {
		page.add("%s", ending)
	}
	page.CodeOutcome = shortenOutcome(page.CodeOutcome, size, &page.note)
	switch {
	case page.More:
		page.add("To read on, %s.", readLogs(execID, page.NextCursor))
	case page.Status == specs.StatusRunning:
		page.add(stillRunning, readLogs(execID, page.NextCursor))
	}
	return of(page)
}
