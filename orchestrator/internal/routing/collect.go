package routing

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// The log keeps of each stream what a call returns by default: its head and tail.
const logBytes = operations.DefaultOutputBytes

// fitsLog reports whether the result of a command that has ended is all that the log needs.
func fitsLog(result specs.ExecResult, maxOutputBytes int) bool {
	whole := !result.StdoutTruncated && !result.StderrTruncated && max(len(result.Stdout), len(result.Stderr)) <= logBytes
	return !result.OutputOpen && (whole || operations.OutputLimitOf(maxOutputBytes) == logBytes)
}

func (r *Router) saveCommand(execID string, result specs.ExecResult) {
	stdout, stderr := operations.BytesOf(result.Output)
	r.Store.SaveCommand(store.Command{
		Command: adminapi.Command{
			ExecID:     execID,
			Status:     result.Status,
			ExitCode:   result.ExitCode,
			DurationMS: result.DurationMS,
		},
		Stdout:     stdout[:min(len(stdout), logBytes)],
		Stderr:     stderr[:min(len(stderr), logBytes)],
		EndCursor:  result.NextCursor,
		OOMKills:   result.OOMKills,
		OutputOpen: progressOf(result).outputOpen,
	})
}

// progress is the part of a result whose change is worth a write.
type progress struct {
	status     specs.Status
	cursor     string
	outputOpen bool
}

// justStarted is what the log holds of a new command.
var justStarted = progress{status: specs.StatusRunning, cursor: operations.FormatCursor([2]int64{})}

func progressOf(result specs.ExecResult) progress {
	return progress{result.Status, result.NextCursor, result.OutputOpen && result.Status != specs.StatusRunning}
}

// follower copies one command's status and output from its node to the log.
type follower struct {
	*Router
	execID string
	saved  progress
	// lastCall is when a read was last brought forward to come before the sandbox's expiry.
	lastCall time.Time
}

type collected struct {
	// answered says that the node gave a result, and settled that the log will not change again.
	answered, settled bool
}

// passively returns the context for calls that are not to extend a sandbox's life.
func passively(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(callctx.Assigned.With(ctx, callctx.Assignment{Passive: true}), timeout)
}

// collect logs how the command stands after at most wait.
func (f *follower) collect(ctx context.Context, record store.Sandbox, wait time.Duration) collected {
	ctx, cancel := passively(ctx, wait+nodeTimeout)
	defer cancel()
	result, err := f.Links.To(record.Node).Tools().Wait(ctx, specs.WaitRequest{
		SandboxID:   record.SandboxID,
		ExecID:      f.execID,
		WaitSeconds: new(wait.Seconds()),
	})
	switch specs.CodeOf(err) {
	case "":
		now := progressOf(result)
		if now != f.saved {
			f.saveCommand(f.execID, result)
		}
		if result.ExitCode != nil && now.status != f.saved.status {
			f.Store.AuditExitCode(f.execID, *result.ExitCode)
		}
		f.saved = now
		return collected{answered: true, settled: now.status != specs.StatusRunning && !now.outputOpen}
	case specs.CodeExecNotFound:
		if wait == 0 { // the call that starts it may still be on its way
			return collected{}
		}
	case specs.CodeSandboxDestroyed, specs.CodeSandboxExpired, specs.CodeSandboxNotFound:
	default:
		return collected{}
	}
	f.Store.LoseCommand(f.execID)
	return collected{settled: true}
}

// saveRunning logs what a sandbox's unfinished commands and their background children have written, before it
// is destroyed.
func (r *Router) saveRunning(ctx context.Context, record store.Sandbox) {
	ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
	defer cancel()
	unsettled, _ := r.Store.UnsettledCommands(ctx, record.SandboxID) // the destroy matters more
	for _, execID := range unsettled {
		f := follower{Router: r, execID: execID}
		f.collect(ctx, record, 0)
	}
}
