package routing

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// A cursor into the orchestrator's log is EXEC_ID@OFFSETS; a node's has only the offsets.
const storedMark = "@"

// logPage is how many commands one page of a whole sandbox's log may span.
const logPage = 100

// liveOrStored asks the node, and the log where the node no longer has the output.
func liveOrStored[Res any](ctx context.Context, r *Router, t *target, live, stored func() (Res, error)) (result Res, err error) {
	if err = t.usable(); err == nil {
		result, err = live()
		err = r.Fleet.Learn(ctx, t.Sandbox, err)
	}
	switch specs.CodeOf(err) {
	case specs.CodeSandboxDestroyed, specs.CodeSandboxExpired, specs.CodeExecNotFound:
		return stored()
	default:
		return result, err
	}
}

// Wait returns a command's result.
func (r *Router) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	in := intent{tool: operations.Wait.Tool, sandboxID: req.SandboxID, execID: req.ExecID, anyState: true}
	return serve(ctx, r, in, func(t *target) (specs.ExecResult, error) {
		return liveOrStored(ctx, r, t, func() (specs.ExecResult, error) { return t.node(operations.WaitOf(req.WaitSeconds)).Wait(ctx, req) },
			func() (specs.ExecResult, error) { return r.storedResult(ctx, req) })
	})
}

func (r *Router) storedResult(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	command, err := r.storedCommand(ctx, req.SandboxID, req.ExecID)
	end, _ := operations.ParseCursor(command.EndCursor)
	limit := operations.OutputLimitOf(req.MaxOutputBytes)
	stdout, stderr := wholeRunes(command.Stdout, limit), wholeRunes(command.Stderr, limit)
	return specs.ExecResult{
		ExecID:          command.ExecID,
		Status:          command.Status,
		ExitCode:        command.ExitCode,
		DurationMS:      command.DurationMS,
		NextCursor:      command.EndCursor,
		OOMKills:        command.OOMKills,
		Output:          operations.OutputOf(stdout, stderr),
		StdoutTruncated: end[0] > int64(len(stdout)),
		StderrTruncated: end[1] > int64(len(stderr)),
	}, err
}

// StreamLogs reads output, also after the sandbox has ended.
func (r *Router) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	in := intent{tool: operations.StreamLogs.Tool, sandboxID: req.SandboxID, execID: req.ExecID, anyState: true}
	return serve(ctx, r, in, func(t *target) (specs.Logs, error) {
		stored := func() (specs.Logs, error) { return r.storedLogs(ctx, req) }
		if strings.Contains(req.Cursor, storedMark) {
			return stored()
		}
		return liveOrStored(ctx, r, t, func() (specs.Logs, error) { return t.node(operations.WaitOf(req.WaitSeconds)).StreamLogs(ctx, req) }, stored)
	})
}

func (r *Router) storedCommand(ctx context.Context, sandboxID, execID string) (store.Command, error) {
	found, err := r.Store.Commands(ctx, sandboxID, execID, 1)
	if err != nil {
		return store.Command{}, auth.Unavailable(err)
	}
	if len(found) == 0 || found[0].ExecID != execID {
		return store.Command{}, specs.Errorf(specs.CodeExecNotFound, "sandbox %s has no command %q on record", sandboxID, execID)
	}
	found[0].Status = finalStatus(found[0].Status)
	return found[0], nil
}

// finalStatus is the status of a stored command that its node no longer has.
func finalStatus(stored specs.Status) specs.Status {
	if stored == specs.StatusRunning {
		return specs.StatusKilled
	}
	return stored
}

func (r *Router) storedLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	fromID, text, isStored := strings.Cut(req.Cursor, storedMark)
	if !isStored {
		fromID, text = "", req.Cursor
	}
	offsets, err := operations.ParseCursor(text)
	if err != nil {
		return specs.Logs{}, err
	}
	page := logReader{room: operations.OutputLimitOf(req.MaxOutputBytes), logs: specs.Logs{Status: specs.StatusExited, NextCursor: req.Cursor}}
	if req.ExecID != "" {
		command, err := r.storedCommand(ctx, req.SandboxID, req.ExecID)
		if !isStored {
			offsets = storedOffsets(command, offsets)
		}
		page.logs.Status, page.logs.ExitCode, page.logs.OOMKills = command.Status, command.ExitCode, command.OOMKills
		page.add(command, offsets)
		return page.done(), err
	}
	commands, err := r.Store.Commands(ctx, req.SandboxID, fromID, logPage)
	if err != nil {
		return specs.Logs{}, auth.Unavailable(err)
	}
	// As on a node, the whole log has the status of the last command that was started.
	last, err := r.Store.LatestCommands(ctx, req.SandboxID, 1)
	if err != nil {
		return specs.Logs{}, auth.Unavailable(err)
	}
	if len(last) > 0 {
		page.logs.Status = finalStatus(last[0].Status)
	}
	for _, command := range commands {
		if command.ExecID != fromID {
			offsets = [2]int64{}
		}
		if page.add(command, offsets); page.logs.More {
			break
		}
	}
	page.logs.More = page.logs.More || len(commands) == logPage
	return page.done(), nil
}

// storedOffsets carries a node's cursor over. In a stream that was cut to its head and
// tail, offsets count back from the end as far as the tail goes.
func storedOffsets(command store.Command, live [2]int64) (stored [2]int64) {
	end, _ := operations.ParseCursor(command.EndCursor)
	for i, data := range [][]byte{command.Stdout, command.Stderr} {
		kept := int64(len(data))
		stored[i] = max(kept-(end[i]-live[i]), min(live[i], kept/3))
		if end[i] == kept {
			stored[i] = live[i]
		}
	}
	return stored
}

// logReader fills one page from stored commands.
type logReader struct {
	room    int
	streams [2][]byte
	logs    specs.Logs
}

func (p *logReader) add(command store.Command, offsets [2]int64) {
	end, _ := operations.ParseCursor(command.EndCursor)
	for i, data := range [][]byte{command.Stdout, command.Stderr} {
		if offsets[i] = min(offsets[i], int64(len(data))); offsets[i] == 0 && len(p.streams[i]) < p.room {
			p.logs.DroppedBytes += max(0, end[i]-int64(len(data)))
		}
		part := wholeRunes(data[offsets[i]:], p.room-len(p.streams[i]))
		p.streams[i] = append(p.streams[i], part...)
		offsets[i] += int64(len(part))
		p.logs.More = p.logs.More || offsets[i] < int64(len(data))
	}
	p.logs.NextCursor = command.ExecID + storedMark + operations.FormatCursor(offsets)
}

func (p *logReader) done() specs.Logs {
	p.logs.Output = operations.OutputOf(p.streams[0], p.streams[1])
	return p.logs
}

// wholeRunes returns the start of data within limit, cut between characters if it can be.
func wholeRunes(data []byte, limit int) []byte {
	if len(data) <= limit {
		return data
	}
	for cut := limit; cut > max(0, limit-utf8.UTFMax); cut-- {
		if utf8.RuneStart(data[cut]) {
			return data[:cut]
		}
	}
	return data[:limit]
}

// ListCommands pages through a sandbox's commands.
func (r *Router) ListCommands(ctx context.Context, req adminapi.CommandQuery) (adminapi.CommandList, error) {
	in := intent{tool: operations.StreamLogs.Tool, sandboxID: req.SandboxID, anyState: true}
	return serve(ctx, r, in, func(*target) (page adminapi.CommandList, err error) {
		size, err := req.Size()
		if err != nil {
			return page, err
		}
		found, err := r.Store.Commands(ctx, req.SandboxID, req.Cursor, size+1)
		if len(found) > size {
			found, page.NextCursor = found[:size], found[size].ExecID
		}
		page.Commands = make([]adminapi.Command, len(found))
		for i, command := range found {
			page.Commands[i] = command.Command
		}
		return page, err
	})
}
