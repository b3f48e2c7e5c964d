package sandboxes

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/cores"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/specs"
)

// busyTimeout is how long a started command's result is asked for while its sandbox has too many calls.
const busyTimeout = 10 * time.Second

// handle is a sandbox that a call is using.
type handle struct {
	*guest.Client
	account *disk.Account
	seat    *cores.Seat
	// stopsBefore is the account's count of stops when the call began.
	stopsBefore int64
}

// settle corrects an ended command's status once its sandbox's files have been counted, since a quick command
// may end before the watch sees what it wrote.
func (h handle) settle(ctx context.Context, execID string, progress *wire.Progress) error {
	if progress.Status != specs.StatusExited {
		return nil
	}
	if h.account.Settle(ctx); h.account.Stops() == h.stopsBefore {
		return nil
	}
	now, err := h.readStarted(ctx, wire.Request{Op: wire.OpWait, ExecID: execID, Limit: progressBytes}, time.Now())
	progress.Status, progress.ExitCode = now.Status, now.ExitCode
	return err
}

// readStarted reads from a command that is known to have started, and may wait until the given time. It never fails
// with busy, which would tell the caller that nothing was done.
func (h handle) readStarted(ctx context.Context, read wire.Request, until time.Time) (guest.Output, error) {
	pause := backoff.Backoff{Min: 5 * time.Millisecond, Max: 200 * time.Millisecond}
	for giveUp := time.Now().Add(busyTimeout); ; {
		read.Wait = max(0, time.Until(until))
		out, err := h.Output(ctx, read, nil)
		if specs.CodeOf(err) != specs.CodeBusy {
			return out, err
		}
		if time.Now().After(giveUp) || !pause.Wait(ctx) {
			return out, specs.Errorf(specs.CodeRuntimeUnavailable,
				"command %s has started, but its result cannot be read: %s", read.ExecID, specs.AsError(err).Message)
		}
	}
}

// readSettled is readStarted, with the command's status settled.
func (h handle) readSettled(ctx context.Context, read wire.Request, until time.Time) (guest.Output, error) {
	out, err := h.readStarted(ctx, read, until)
	if err == nil {
		err = h.settle(ctx, read.ExecID, &out.Progress)
	}
	return out, err
}

// settledOutput is Output for one command, with its status settled.
func (h handle) settledOutput(ctx context.Context, req wire.Request, stdin []byte) (guest.Output, error) {
	out, err := h.Output(ctx, req, stdin)
	if err == nil && req.ExecID != "" {
		err = h.settle(ctx, req.ExecID, &out.Progress)
	}
	return out, err
}

// settling returns emit, but with a command's last event settled.
func (h handle) settling(ctx context.Context, emit func(specs.ExecEvent) error) func(specs.ExecEvent) error {
	return func(event specs.ExecEvent) error {
		if event.Type == specs.EventEnded {
			ended := wire.Progress{Status: event.Status, ExitCode: *event.ExitCode}
			if err := h.settle(ctx, event.ExecID, &ended); err != nil {
				return err
			}
			event.Status, event.ExitCode = ended.Status, &ended.ExitCode
		}
		return emit(event)
	}
}

// write sends content to the guest by way of send, for as long as the sandbox has room for it.
func (h handle) write(
	ctx context.Context, content io.Reader, send func(io.Reader) (specs.Written, error),
) (specs.Written, error) {
	upload := h.account.BeginUpload(ctx)
	admitted := &admittedReader{content: content, admit: func(n int64) error { return upload.Admit(ctx, n) }}
	var written specs.Written
	err := admitted.admit(wire.FileCost)
	if err == nil {
		written, err = send(admitted)
	}
	if stopped := upload.End(); err != nil {
		err = cmp.Or(admitted.refusal, stopped, err)
	}
	return written, err
}

type admittedReader struct {
	content io.Reader
	admit   func(bytes int64) error
	refusal error
}

func (r *admittedReader) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	if n > 0 {
		if r.refusal = r.admit(int64(n)); r.refusal != nil {
			return 0, r.refusal
		}
	}
	return n, err
}
