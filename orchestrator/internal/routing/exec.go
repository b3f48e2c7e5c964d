package routing

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func starting(req specs.ExecRequest) intent {
	return startingCommand(operations.Exec.Tool, req.SandboxID, cmp.Or(req.Command, strings.Join(req.Argv, " ")))
}

func startingCommand(tool, sandboxID, command string) intent {
	command = cmp.Or(command, `""`)
	return intent{
		tool:      tool,
		sandboxID: sandboxID,
		detail:    command,
		command:   command,
		execID:    ids.New(store.CommandPrefix),
	}
}

// Exec runs a command. If the caller cancels while it waits, the command is killed.
func (r *Router) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	in := starting(req)
	return serve(ctx, r, in, func(t *target) (specs.ExecResult, error) {
		work, done := r.start(ctx, t, in.execID)
		if req.WaitSeconds == nil && (req.TTY || (req.StdinOpen && callctx.Preferred.From(ctx).UntilPrompt)) {
			assigned := callctx.Assigned.From(work)
			assigned.UntilPrompt = true
			work, req.WaitSeconds = callctx.Assigned.With(work, assigned), new(operations.DefaultAnswerWait.Seconds())
		}
		result, err := t.node(operations.WaitOf(req.WaitSeconds)).Exec(work, req)
		done()
		return result, r.logResult(t, in.execID, result, req.MaxOutputBytes, err)
	})
}

// RunCode is Exec for code in a context. There the kill only interrupts the code.
func (r *Router) RunCode(ctx context.Context, req specs.CodeRequest) (specs.CodeResult, error) {
	in := startingCommand(operations.RunCode.Tool, req.SandboxID, req.Code)
	return serve(ctx, r, in, func(t *target) (specs.CodeResult, error) {
		work, done := r.start(ctx, t, in.execID)
		result, err := operations.RunCode.Call(work, t.node(operations.WaitOf(req.WaitSeconds)), req)
		done()
		return result, r.logResult(t, in.execID, result.ExecResult, req.MaxOutputBytes, err)
	})
}

// logResult saves or follows a command that a call was to start, and returns the call's failure.
func (r *Router) logResult(t *target, execID string, result specs.ExecResult, maxOutputBytes int, failure error) error {
	if failure != nil {
		return r.lostTrack(t, execID, failure)
	}
	t.record.Outcome, t.record.ExitCode = string(result.Status), result.ExitCode
	if result.Status != specs.StatusRunning && fitsLog(result, maxOutputBytes) {
		r.saveCommand(execID, result)
	} else {
		r.follow(t.SandboxID, execID)
	}
	return nil
}

// start returns the context for a call that starts a command. It does not end with ctx:
// when the caller cancels, the command is killed, and the call ends with it.
func (r *Router) start(ctx context.Context, t *target, execID string) (work context.Context, done func()) {
	r.followed.Store(execID, true)
	t.starter = ctx
	assigned := callctx.Assignment{ExecID: execID, Bash: callctx.Preferred.From(ctx).Bash}
	work, release := r.detached(callctx.Assigned.With(ctx, assigned))
	stop := context.AfterFunc(ctx, func() { r.killAbandoned(work, t, execID) })
	return work, func() {
		stop()
		release()
		r.followed.Delete(execID)
	}
}

// killAbandoned tries until ctx ends, as the kill may overtake the command's start.
func (r *Router) killAbandoned(ctx context.Context, t *target, execID string) {
	ctx = callctx.Assigned.With(ctx, callctx.Assignment{Abandoned: true})
	pause := backoff.Backoff{Min: 5 * time.Millisecond, Max: 200 * time.Millisecond}
	for r.Life.Err() == nil {
		_, err := t.node(0).Kill(ctx, specs.KillRequest{SandboxID: t.SandboxID, ExecID: execID})
		if code := specs.CodeOf(err); (code != specs.CodeExecNotFound && code != specs.CodeBusy) || !pause.Wait(ctx) {
			return
		}
	}
}

// lostTrack settles the log's entry for a command whose call failed. If the command may be running,
// the failure names it, and has no code that invites the caller to simply try again.
func (r *Router) lostTrack(t *target, execID string, err error) error {
	_, mayRun := errors.AsType[mayHaveActed](err)
	code := specs.CodeOf(err)
	sandboxGone := code == specs.CodeSandboxExpired || code == specs.CodeSandboxNotFound
	switch {
	case errors.Is(err, errNeverSent):
		r.Store.ForgetCommand(execID)
	case rest.Cancelled(err), code == specs.CodeSandboxDestroyed, mayRun && sandboxGone:
		r.follow(t.SandboxID, execID)
	case code == specs.CodeRuntimeUnavailable:
		r.follow(t.SandboxID, execID)
		return mayBeRunning(code, err, execID)
	case mayRun:
		r.follow(t.SandboxID, execID)
		return mayBeRunning(specs.CodeNodeUnavailable, err, execID)
	default:
		r.Store.ForgetCommand(execID)
	}
	return err
}

func mayBeRunning(code specs.Code, err error, execID string) error {
	return specs.Errorf(code, "%s. The command may be running: before you repeat it, read exec_id %s with stream_logs",
		specs.AsError(err).Message, execID)
}

// Kill signals a command's tree.
func (r *Router) Kill(ctx context.Context, req specs.KillRequest) (specs.KillResult, error) {
	in := intent{tool: operations.Kill.Tool, sandboxID: req.SandboxID, execID: req.ExecID, detail: req.Signal}
	return serve(ctx, r, in, func(t *target) (specs.KillResult, error) {
		return t.node(0).Kill(ctx, req)
	})
}
