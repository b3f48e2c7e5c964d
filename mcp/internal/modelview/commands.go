package modelview

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// endings explains the statuses that a model could take for the command's own doing.
var endings = map[specs.Status]string{
	specs.StatusTimedOut:  "It was killed at its time limit; timeout_seconds sets that.",
	specs.StatusOOMKilled: "It ran out of memory; use less, or create a sandbox with more memory_mb.",
	specs.StatusDiskFull:  "It was killed for filling the disk; delete files to go on.",
}

const stillRunning = "It is still running. To wait for what it writes next, %s."

type commandResult struct {
	specs.ExecResult
	note
}

func exec(ctx context.Context, service specs.Service, req specs.ExecRequest) (result, error) {
	limit := limitFor(req.MaxOutputBytes)
	most := room(limit, req.MaxOutputBytes)
	// The node gives more than is shown, so that its own cut always lies within the part that is left out here.
	req.MaxOutputBytes = max(operations.DefaultOutputBytes, most+1000)
	ran, err := service.Exec(ctx, req)
	if err != nil {
		return nil, err
	}
	return largest(most, limit, func(size int) result {
		shown, gapCursor := shorten(ran, size)
		if shown.StdoutTruncated || shown.StderrTruncated {
			shown.add("To read the omitted output, %s.", readLogs(ran.ExecID, gapCursor))
		}
		if ran.Status == specs.StatusRunning {
			shown.add(stillRunning, readLogs(ran.ExecID, ran.NextCursor))
		}
		return of(shown)
	}), nil
}

func run(ctx context.Context, service specs.Service, req specs.RunRequest) (result, error) {
	ran, err := service.Run(ctx, req)
	if err != nil {
		return nil, err
	}
	return largest(room(resultBytes, 0), resultBytes, func(size int) result {
		shown, _ := shorten(ran, size)
		if shown.StdoutTruncated || shown.StderrTruncated {
			shown.add("For all of the output, run the program with %s in a sandbox of your own.", Name(operations.Exec.Operation))
		}
		return of(shown)
	}), nil
}

// shorten keeps size bytes of each stream, and returns the cursor at which the omitted output starts.
func shorten(ran specs.ExecResult, size int) (shown commandResult, gapCursor string) {
	totals, _ := operations.ParseCursor(ran.NextCursor) // without them, only the count of omitted bytes is too low
	stdout, stderr := operations.BytesOf(ran.Output)
	ran.StdoutTruncated = ran.StdoutTruncated || len(stdout) > size
	ran.StderrTruncated = ran.StderrTruncated || len(stderr) > size
	var gaps [2]int64
	stdout, gaps[0] = excerpt(stdout, totals[0], size)
	stderr, gaps[1] = excerpt(stderr, totals[1], size)
	ran.Output = textOf(stdout, stderr)
	return commandResult{ran, note{endings[ran.Status]}}, operations.FormatCursor(gaps)
}

func textOf(stdout, stderr []byte) specs.Output {
	text := operations.OutputOf(stdout, stderr)
	text.StdoutBase64, text.StderrBase64 = nil, nil
	return text
}

func readLogs(execID, cursor string) string {
	call := "call " + Name(operations.StreamLogs.Operation) + " with "
	if execID != "" {
		call += "exec_id " + execID + " and "
	}
	// In quotes, since 10.200 would lose its zeros as a number.
	return call + `cursor "` + cursor + `"`
}

type logsResult struct {
	specs.Logs
	note
}

// streamLogs reads again for less when a page does not fit, because only the service can make that page's cursor.
func streamLogs(ctx context.Context, service specs.Service, req specs.LogsRequest) (result, error) {
	limit := limitFor(req.MaxOutputBytes)
	req.MaxOutputBytes = room(limit, req.MaxOutputBytes)
	for {
		page, err := service.StreamLogs(ctx, req)
		if err != nil {
			return nil, err
		}
		build := func(size int) result { return showLogs(req.ExecID, page, size) }
		if shown := build(req.MaxOutputBytes); fits(shown, limit) || req.MaxOutputBytes == 1 {
			return shown, nil
		}
		// A tenth less leaves room for a longer cursor and note, and for output that has come meanwhile.
		req.MaxOutputBytes, req.WaitSeconds = max(1, largestSize(req.MaxOutputBytes, limit, build)*9/10), new(0.0)
	}
}

func showLogs(execID string, page specs.Logs, size int) result {
	stdout, stderr := operations.BytesOf(page.Output)
	page.Output = textOf(stdout[:min(len(stdout), size)], stderr[:min(len(stderr), size)])
	shown := logsResult{page, note{endings[page.Status]}}
	switch {
	case page.More:
		shown.add("To read on, %s.", readLogs(execID, page.NextCursor))
	case page.Status == specs.StatusRunning:
		shown.add(stillRunning, readLogs(execID, page.NextCursor))
	}
	return of(shown)
}
