package modelview

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// endings explains the statuses that a model could take for the command's own doing.
var endings = map[specs.Status]string{
	specs.StatusTimedOut:  "It was stopped at its time limit; timeout_seconds sets that.",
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
	req.MaxOutputBytes = bytesToFetch(most)
	ran, err := service.Exec(ctx, req)
	if err != nil {
		return nil, err
	}
	return largest(most, limit, func(size int) result {
		shown := showCommand(ran, size)
		if ran.Status == specs.StatusRunning && (req.TTY || req.StdinOpen) {
			shown.add("To give it input, call %s.", Name(operations.SendInput.Operation))
		}
		return of(shown)
	}), nil
}

// bytesToFetch is more than is shown, so that the node's own cut always lies within the part that is left out here.
func bytesToFetch(shown int) int { return max(operations.DefaultOutputBytes, shown+1000) }

func showCommand(ran specs.ExecResult, size int) commandResult {
	shown, gapCursor := shorten(ran, size)
	if shown.StdoutTruncated || shown.StderrTruncated {
		shown.add("To read the omitted output, %s.", readLogs(ran.ExecID, gapCursor))
	}
	if ran.Status == specs.StatusRunning {
		shown.add(stillRunning, readLogs(ran.ExecID, ran.NextCursor))
	}
	return shown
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
