// Package routing is the sandbox API at the orchestrator: it checks ownership, audits,
// and passes each call to the node that holds the sandbox.
package routing

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// nodeTimeout is how long a node may take beyond what a call asked it to wait.
	nodeTimeout = 90 * time.Second
	// retryWindow carries a call across a restart of its node or a new tunnel.
	retryWindow = 10 * time.Second
)

// Router implements specs.Service. A call's context ends when its caller cancels it.
type Router struct {
	Store  *store.Store
	Links  *links.Links
	Fleet  *fleet.Fleet
	Audit  *audit.Log
	Logger *slog.Logger
	// Previews get the scheme and port of PublicURL, and unless their node has its own, PreviewDomain.
	PublicURL, PreviewDomain string
	// Life ends when the orchestrator begins to stop. Calls that end after that were not
	// cancelled by their callers.
	Life context.Context

	// followed holds the ids of the commands that a call or a follower is waiting for.
	followed sync.Map
}

var _ specs.Service = (*Router)(nil)

// Refused audits a call that an adapter turned away.
func (r *Router) Refused(ctx context.Context, tool, sandboxID, taskID string, reason error) {
	record := r.Audit.New(ctx, tool)
	record.SandboxID, record.TaskID = sandboxID, taskID
	if sandboxID != "" {
		_, _ = r.locate(ctx, record, sandboxID) // for its task
	}
	_ = record.Refuse(reason)
}

// target is the sandbox that a call is for, with the call's audit record.
type target struct {
	store.Sandbox
	record *audit.Record
	links  *links.Links
}

// link is looked up for each attempt, since one that was cut stays so.
func (t *target) link() *links.Link { return t.links.To(t.Node) }

func (t *target) call(ctx context.Context, op *operations.Op, request, result any) error {
	return t.link().Tools()(ctx, op, request, result)
}

// locate finds a sandbox of the caller's, and notes it in record.
func (r *Router) locate(ctx context.Context, record *audit.Record, id string) (*target, error) {
	record.SandboxID = id
	found, err := r.Store.Sandbox(ctx, id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, auth.Unavailable(err)
	}
	if err == nil {
		record.TaskID, record.NodeID = found.TaskID, found.NodeID
	}
	if err != nil || found.Owner != auth.Caller.From(ctx).Owner {
		return nil, specs.Errorf(specs.CodeSandboxNotFound, "you have no sandbox %.80q", id)
	}
	return &target{Sandbox: found, record: record, links: r.Links}, nil
}

// usable says why a sandbox's node cannot be asked about it.
func (t *target) usable() error {
	switch {
	case t.State == specs.StateDestroyed:
		return specs.Errorf(specs.CodeSandboxDestroyed, "sandbox %s was destroyed", t.SandboxID)
	case t.State == specs.StateExpired:
		return specs.Errorf(specs.CodeSandboxExpired, "sandbox %s expired after %d seconds without use", t.SandboxID, t.TTLSeconds)
	case t.State == specs.StateCreating:
		return specs.Errorf(specs.CodeBusy, "sandbox %s is still being created", t.SandboxID)
	case !t.Node.Online:
		return specs.Errorf(specs.CodeNodeUnavailable, "sandbox %s is unhealthy: its node %s is offline", t.SandboxID, t.NodeID)
	}
	return nil
}

// intent describes a call for the audit log.
type intent struct {
	op                *operations.Op
	sandboxID, detail string
	// execID is the command that the call is about. With command set, the call starts it.
	execID, command string
	// anyState serves the call even if the sandbox is not usable.
	anyState bool
}

// serve runs act on a sandbox of the caller's, once the call's audit record is durable.
func serve[Res any](ctx context.Context, r *Router, in intent, act func(*target) (Res, error)) (result Res, err error) {
	record := r.Audit.New(ctx, in.op.Tool)
	record.Detail, record.ExecID = in.detail, in.execID
	t, err := r.locate(ctx, record, in.sandboxID)
	if err == nil && !in.anyState {
		err = t.usable()
	}
	if err != nil {
		return result, record.Refuse(err)
	}
	if in.command != "" {
		err = record.BeginCommand(in.command)
	} else {
		err = record.Begin()
	}
	if err != nil {
		return result, err
	}
	result, err = act(t)
	err = r.Fleet.Learn(ctx, t.Sandbox, err)
	// The node enforces the TTL. This copy is for listing, and for when the node is offline.
	if expiry := time.Now().Add(time.Duration(t.TTLSeconds) * time.Second); t.usable() == nil && expiry.Sub(t.ExpiresAt) > time.Second {
		r.Store.Extend(t.Resource, expiry)
	}
	record.End(err)
	return result, err
}

// node calls the sandbox's node, which may take wait to answer.
func (t *target) node(wait time.Duration) operations.Caller {
	return retrying(t.call, wait)
}

// retrying repeats a call that did not get through. A command or a create carries its id,
// so only a delete, a move, a signal or input could act twice; those are not repeated once sent.
func retrying(call operations.Caller, wait time.Duration) operations.Caller {
	return func(ctx context.Context, op *operations.Op, request, result any) error {
		ctx, cancel := context.WithTimeout(ctx, wait+nodeTimeout)
		defer cancel()
		repeatable := op != operations.DeleteFile && op != operations.MoveFile && op != operations.Kill && op != operations.WriteStdin
		pause := backoff.Backoff{Min: 20 * time.Millisecond, Max: 500 * time.Millisecond}
		var giveUp time.Time
		mayHaveArrived := false
		for {
			err := call(ctx, op, request, result)
			if specs.CodeOf(err) != specs.CodeNodeUnavailable {
				return err
			}
			if giveUp.IsZero() {
				giveUp = time.Now().Add(retryWindow)
			}
			mayHaveArrived = mayHaveArrived || !errors.Is(err, links.ErrUnsent)
			if mayHaveArrived {
				err = specs.AsError(err)
			}
			if (mayHaveArrived && !repeatable) || time.Now().After(giveUp) || !pause.Wait(ctx) {
				return err
			}
		}
	}
}

// detached returns a context that outlives the call's cancellation, but not the orchestrator.
func (r *Router) detached(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(r.Life, cancel)
	return ctx, func() { stop(); cancel() }
}
