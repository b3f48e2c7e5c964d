package routing

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// A resumed stream reads pages of resumeBytes a stream. After one under shortPage, it waits for resumeSpacing.
	resumeBytes   = 256 << 10
	shortPage     = 4 << 10
	resumeSpacing = 20 * time.Millisecond
	// pagesAfterEnd hold more than a guest keeps of a command, whose background children may write for ever.
	pagesAfterEnd = 16
)

// ExecStream runs a command and passes on its output. If the caller hangs up, the command
// is killed. If the link to the node breaks, the output goes on from where it was cut.
func (r *Router) ExecStream(ctx context.Context, req specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	in := starting(req)
	_, err := serve(ctx, r, in, func(t *target) (struct{}, error) {
		watching, hangUp := context.WithCancel(ctx)
		defer hangUp()
		work, done := r.start(watching, t, in.execID)
		output := &liveOutput{target: t, execID: in.execID, emit: func(event specs.ExecEvent) {
			// The stream is read to its end, which the kill brings about.
			if watching.Err() == nil && emit(event) != nil {
				hangUp()
			}
		}}
		err := output.run(work, req)
		done()
		if output.started && specs.CodeOf(err) == specs.CodeBusy {
			return struct{}{}, r.lostTrack(t, in.execID, mayHaveActed{err})
		}
		if err != nil && (!output.started || specs.CodeOf(err) == specs.CodeNodeUnavailable) {
			return struct{}{}, r.lostTrack(t, in.execID, err)
		}
		r.follow(t.SandboxID, in.execID)
		return struct{}{}, err
	})
	return err
}

// liveOutput passes on a command's events, and keeps the caller's place in its output.
type liveOutput struct {
	*target
	execID string
	emit   func(specs.ExecEvent)

	started bool
	cursor  [2]int64
	// placeLost is set once a stream has dropped output, because it does not say whether of stdout or stderr.
	placeLost bool
}

func (o *liveOutput) run(ctx context.Context, req specs.ExecRequest) error {
	notBegun := func() bool { return !o.started }
	err := o.stream(ctx, operations.ExecStream.Operation, req, notBegun, func(client *rest.Client) error {
		return client.Service().ExecStream(ctx, req, func(event specs.ExecEvent) error {
			o.pass(event)
			return nil
		})
	})
	if !o.started || o.placeLost || specs.CodeOf(err) != specs.CodeNodeUnavailable {
		return err
	}
	if err := o.resume(callctx.Assigned.With(ctx, callctx.Assignment{Passive: true})); err != nil {
		return mayHaveActed{err}
	}
	return nil
}

func (o *liveOutput) pass(event specs.ExecEvent) {
	o.started = true
	switch event.Type {
	case specs.EventStdout:
		o.cursor[0] += int64(len(event.Data))
	case specs.EventStderr:
		o.cursor[1] += int64(len(event.Data))
	case specs.EventDropped:
		o.placeLost = true
	case specs.EventEnded:
		o.record.Outcome, o.record.ExitCode = string(event.Status), event.ExitCode
	default:
	}
	o.emit(event)
}

// resume reads the rest of the output by pages, which start at an exact offset into each stream.
func (o *liveOutput) resume(ctx context.Context) error {
	for left := pagesAfterEnd; left > 0 && o.starter.Err() == nil; {
		logs, err := whileBusy(ctx, func() (specs.Logs, error) { return o.passPage(ctx) })
		if err != nil {
			return err
		}
		if logs.Status == specs.StatusRunning {
			continue
		}
		if left--; !logs.More {
			break
		}
	}
	// If the caller has hung up, this one wait gives the kill its time. A command that outlasts it is left to follow.
	result, err := whileBusy(ctx, func() (specs.ExecResult, error) {
		return o.node(operations.DefaultWait).Wait(ctx, specs.WaitRequest{SandboxID: o.SandboxID, ExecID: o.execID})
	})
	if err != nil {
		return err
	}
	o.pass(specs.ExecEvent{
		Type:       specs.EventEnded,
		ExecID:     o.execID,
		Status:     result.Status,
		ExitCode:   result.ExitCode,
		DurationMS: result.DurationMS,
		OOMKills:   result.OOMKills,
	})
	return nil
}

func (o *liveOutput) passPage(ctx context.Context) (specs.Logs, error) {
	logs, err := o.node(operations.DefaultWait).StreamLogs(ctx, specs.LogsRequest{
		SandboxID:      o.SandboxID,
		ExecID:         o.execID,
		Cursor:         operations.FormatCursor(o.cursor),
		MaxOutputBytes: resumeBytes,
	})
	if err != nil {
		return logs, err
	}
	if logs.DroppedBytes > 0 {
		o.emit(specs.ExecEvent{Type: specs.EventDropped, DroppedBytes: logs.DroppedBytes})
	}
	stdout, stderr := operations.BytesOf(logs.Output)
	if len(stdout) > 0 {
		o.emit(specs.ExecEvent{Type: specs.EventStdout, Data: stdout})
	}
	if len(stderr) > 0 {
		o.emit(specs.ExecEvent{Type: specs.EventStderr, Data: stderr})
	}
	if len(stdout)+len(stderr) < shortPage {
		backoff.Sleep(ctx, resumeSpacing)
	}
	o.cursor, err = operations.ParseCursor(logs.NextCursor)
	return logs, err
}
