package sandboxes

import (
	"cmp"
	"context"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

const (
	shell = "/bin/sh"
	// bashIfPresent runs the command in $1. It tries /bin/bash first, since a command's own PATH may lack it.
	bashIfPresent = `[ -x /bin/bash ] && exec /bin/bash -c "$1" bash
command -v bash >/dev/null && exec bash -c "$1" bash
exec /bin/sh -c "$1"`
	// Live output for a watching caller comes in pieces of at most progressBytes a stream,
	// one each progressSpacing. The result does not depend on it.
	progressBytes   = 16 << 10
	progressSpacing = 50 * time.Millisecond
	// killWait is how long a kill waits to see the command end; gentleWait the same for a
	// signal that may be ignored.
	killWait   = 10 * time.Second
	gentleWait = time.Second
)

// command runs act with the guest's request for a new command, and its standard input.
func (m *Manager) command(ctx context.Context, req specs.ExecRequest, act func(handle, wire.Request, []byte) error) (err error) {
	policy := m.Policy()
	timeout, err := policy.Duration("timeout_seconds", req.TimeoutSeconds)
	if err != nil {
		return err
	}
	start := wire.Request{
		Op:          wire.OpExec,
		ExecID:      cmp.Or(callctx.Assigned.From(ctx).ExecID, ids.New("ex")),
		Argv:        req.Argv,
		Env:         req.Env,
		Path:        req.Cwd,
		User:        req.User,
		StdinOpen:   req.StdinOpen,
		Timeout:     timeout,
		MaxCommands: policy.Local.Sandbox.MaxCommands,
		Wait:        operations.WaitOf(req.WaitSeconds),
		Limit:       operations.OutputLimitOf(req.MaxOutputBytes),
	}
	if start.Shell = req.Command != ""; start.Shell {
		start.Argv = shellArgv(req, callctx.Assigned.From(ctx).Bash)
	}
	if req.TTY {
		start.TTY, start.StdinOpen, start.Size, start.Env = true, true, ttySize, ttyEnvironment(req.Env)
	}
	h, done, err := m.use(ctx, req.SandboxID, timeout)
	if err != nil {
		return err
	}
	defer func() { done(err) }()
	if err := h.account.AdmitCommand(ctx); err != nil {
		return err
	}
	h.seat.Wake(ctx)
	start.Brake = h.account.Brake()
	return act(h, start, append(req.StdinBase64, req.Stdin...))
}

func shellArgv(req specs.ExecRequest, preferBash bool) []string {
	switch {
	case req.Shell == "bash":
		return []string{"bash", "-c", req.Command}
	case req.Shell == "" && preferBash:
		return []string{shell, "-c", bashIfPresent, shell, req.Command}
	}
	return []string{shell, "-c", req.Command}
}

// Exec starts a command and waits for it. If the call ends first, the command goes on.
func (m *Manager) Exec(ctx context.Context, req specs.ExecRequest) (result specs.ExecResult, err error) {
	err = m.command(ctx, req, func(h handle, start wire.Request, stdin []byte) error {
		run := h.run
		if callctx.Assigned.From(ctx).UntilPrompt {
			run = h.runToPrompt
		}
		out, err := run(ctx, start, stdin)
		result = resultOf(start.ExecID, out)
		return err
	})
	return result, err
}

// run starts a command and waits for it. Meanwhile it passes the output to a caller that watches.
func (h handle) run(ctx context.Context, start wire.Request, body []byte) (guest.Output, error) {
	progress, waitUntil := callctx.Progress.From(ctx), time.Now().Add(start.Wait)
	if progress != nil {
		start.Wait = min(start.Wait, progressSpacing)
	}
	out, err := h.settledOutput(ctx, start, body)
	if err != nil || out.Status != specs.StatusRunning || progress == nil {
		return out, err
	}
	relayOutput(ctx, h.Client, start.ExecID, waitUntil, progress)
	return h.readSettled(ctx, resultRequest(start), waitUntil)
}

// resultRequest asks for the result of a command that has started. For one that takes input it is the same request
// again, since OpWait leaves the output unread, and write_stdin would give it a second time.
func resultRequest(start wire.Request) wire.Request {
	if start.StdinOpen {
		return start
	}
	return wire.Request{Op: wire.OpWait, ExecID: start.ExecID, Limit: start.Limit}
}

func relayOutput(ctx context.Context, client *guest.Client, execID string, until time.Time, progress func(string)) {
	read := wire.Request{Op: wire.OpLogs, ExecID: execID, Limit: progressBytes}
	for read.Wait = time.Until(until); read.Wait > 0; read.Wait = time.Until(until) {
		out, err := client.Output(ctx, read, nil)
		if text := string(out.Streams[wire.Stdout]) + string(out.Streams[wire.Stderr]); text != "" {
			progress(strings.ToValidUTF8(text, "\uFFFD"))
		}
		if err != nil || out.Status != specs.StatusRunning || !backoff.Sleep(ctx, progressSpacing) {
			return
		}
		read.Cursor = out.Next
	}
}

func exitCodeOf(progress wire.Progress) *int {
	if progress.Status == specs.StatusRunning {
		return nil
	}
	return &progress.ExitCode
}

func resultOf(execID string, out guest.Output) specs.ExecResult {
	return specs.ExecResult{
		ExecID:          execID,
		Status:          out.Status,
		ExitCode:        exitCodeOf(out.Progress),
		DurationMS:      out.Duration.Milliseconds(),
		NextCursor:      operations.FormatCursor(out.Next),
		Output:          operations.OutputOf(out.Streams[wire.Stdout], out.Streams[wire.Stderr]),
		StdoutTruncated: out.Truncated[wire.Stdout],
		StderrTruncated: out.Truncated[wire.Stderr],
		OOMKills:        out.OOMKills,
		OutputOpen:      out.OutputOpen,
	}
}

// ExecStream starts a command and passes on its output up to its end.
func (m *Manager) ExecStream(ctx context.Context, req specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	return m.command(ctx, req, func(h handle, start wire.Request, stdin []byte) error {
		return h.Follow(ctx, start, stdin, h.settling(ctx, emit))
	})
}

// Wait returns a command's result.
func (m *Manager) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.ExecResult, error) {
		out, err := h.settledOutput(ctx, wire.Request{Op: wire.OpWait, ExecID: req.ExecID, Wait: operations.WaitOf(req.WaitSeconds), Limit: operations.OutputLimitOf(req.MaxOutputBytes)}, nil)
		return resultOf(req.ExecID, out), err
	})
}

// StreamLogs reads output from a cursor on.
func (m *Manager) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	cursor, err := operations.ParseCursor(req.Cursor)
	if err != nil {
		return specs.Logs{}, err
	}
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.Logs, error) {
		read := wire.Request{
			Op:     wire.OpLogs,
			ExecID: req.ExecID,
			Cursor: cursor,
			Wait:   operations.WaitOf(req.WaitSeconds),
			Limit:  operations.OutputLimitOf(req.MaxOutputBytes),
		}
		out, err := h.settledOutput(ctx, read, nil)
		return logsOf(req.ExecID, out), err
	})
}

func logsOf(execID string, out guest.Output) specs.Logs {
	logs := specs.Logs{
		Output:       operations.OutputOf(out.Streams[wire.Stdout], out.Streams[wire.Stderr]),
		NextCursor:   operations.FormatCursor(out.Next),
		DroppedBytes: out.Dropped,
		More:         out.More,
		Status:       out.Status,
	}
	if execID != "" {
		logs.ExitCode, logs.OOMKills, logs.CodeOutcome = exitCodeOf(out.Progress), out.OOMKills, out.Outcome
	}
	return logs
}

// Kill signals a command's tree.
func (m *Manager) Kill(ctx context.Context, req specs.KillRequest) (specs.KillResult, error) {
	signal, err := operations.ParseSignal(req.Signal)
	if err != nil {
		return specs.KillResult{}, err
	}
	wait := gentleWait
	if signal == syscall.SIGKILL {
		wait = killWait
	}
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.KillResult, error) {
		status, err := client.Kill(ctx, req.ExecID, int(signal), wait)
		return specs.KillResult{ExecID: req.ExecID, Status: status}, err
	})
}
