package routing

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// The log keeps of each stream what a call returns by default: its head and tail.
const logBytes = operations.DefaultOutputBytes

// collectInterval is how often commands that nobody follows are looked for.
const collectInterval = 5 * time.Second

func fitsLog(result specs.ExecResult, maxOutputBytes int) bool {
	whole := !result.StdoutTruncated && !result.StderrTruncated && max(len(result.Stdout), len(result.Stderr)) <= logBytes
	return whole || operations.OutputLimitOf(maxOutputBytes) == logBytes
}

func (r *Router) saveCommand(execID string, result specs.ExecResult) {
	command := store.Command{EndCursor: result.NextCursor}
	command.ExecID, command.Status, command.ExitCode, command.DurationMS = execID, result.Status, result.ExitCode, result.DurationMS
	stdout, stderr := operations.BytesOf(result.Output)
	command.Stdout, command.Stderr = stdout[:min(len(stdout), logBytes)], stderr[:min(len(stderr), logBytes)]
	r.Store.SaveCommand(command)
}

// follow logs a command's output until it ends or its node is out of reach.
func (r *Router) follow(sandboxID, execID string) {
	if _, taken := r.followed.LoadOrStore(execID, true); taken {
		return
	}
	go func() {
		defer r.followed.Delete(execID)
		for r.Life.Err() == nil {
			record, err := r.Store.Sandbox(r.Life, sandboxID)
			if errors.Is(err, store.ErrNotFound) || (err == nil && record.State.Ended()) {
				r.Store.LoseCommand(execID)
			}
			if err != nil || record.State != specs.StateRunning || !r.collect(r.Life, record, execID, operations.DefaultWait) {
				return
			}
		}
	}()
}

// collect logs how a command stands after at most wait, and reports whether it still runs.
func (r *Router) collect(ctx context.Context, record store.Sandbox, execID string, wait time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, wait+nodeTimeout)
	defer cancel()
	result, err := r.Links.To(record.Node).Tools().Wait(ctx, specs.WaitRequest{
		SandboxID:   record.SandboxID,
		ExecID:      execID,
		WaitSeconds: new(wait.Seconds()),
	})
	switch specs.CodeOf(err) {
	case "":
		r.saveCommand(execID, result)
	case specs.CodeExecNotFound:
		if wait > 0 { // without a wait, the call that starts it may still be on its way
			r.Store.LoseCommand(execID)
		}
	case specs.CodeSandboxDestroyed, specs.CodeSandboxExpired, specs.CodeSandboxNotFound:
		r.Store.LoseCommand(execID)
	default:
	}
	return err == nil && result.Status == specs.StatusRunning
}

// saveRunning logs what a sandbox's unfinished commands have written, before it is destroyed.
func (r *Router) saveRunning(ctx context.Context, record store.Sandbox) {
	ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
	defer cancel()
	running, _ := r.Store.RunningCommands(ctx, record.SandboxID, time.Now().Add(time.Minute)) // the destroy matters more
	for _, command := range running {
		r.collect(ctx, record, command.ExecID, 0)
	}
}

// Collect follows the commands whose followers lost their node or died with a replica,
// until the orchestrator stops.
func (r *Router) Collect() {
	for backoff.Sleep(r.Life, collectInterval) {
		// Younger ones may not have reached their node yet.
		running, err := r.Store.RunningCommands(r.Life, "", time.Now().Add(-2*retryWindow))
		if err != nil {
			r.Logger.Debug("cannot list running commands", "error", err)
		}
		for _, command := range running {
			r.follow(command.SandboxID, command.ExecID)
		}
	}
}
