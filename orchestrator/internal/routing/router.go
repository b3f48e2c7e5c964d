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
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Router serves every operation. A call's context ends when its caller cancels it.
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
	chosen   chosenNodes
	queue    queue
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
	return r.targetOf(ctx, found, record), nil
}

// intent describes a call for the audit log.
type intent struct {
	tool              string
	sandboxID, detail string
	// execID is the command that the call is about. With command set, the call starts it.
	execID, command string
	// anyState serves the call even if the sandbox is not usable.
	anyState bool
}

// serve is the one gate for calls to a sandbox. It runs act if the caller owns the sandbox, and
// only once the call's audit record is durable.
func serve[Res any](ctx context.Context, r *Router, in intent, act func(*target) (Res, error)) (result Res, err error) {
	record := r.Audit.New(ctx, in.tool)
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
	expiry := time.Now().Add(time.Duration(t.TTLSeconds) * time.Second)
	if t.usable() == nil && expiry.Sub(t.ExpiresAt) > time.Second {
		r.Store.Extend(t.Resource, expiry)
	}
	record.End(err)
	return result, err
}

// forward serves a call by passing it to the sandbox's node as it is. detail goes into the audit log.
func forward[Req, Res any](
	ctx context.Context, r *Router, op operations.Unary[Req, Res], req Req, sandboxID, detail string,
) (Res, error) {
	return serve(ctx, r, intent{tool: op.Tool, sandboxID: sandboxID, detail: detail}, func(t *target) (Res, error) {
		return op.Call(ctx, t.node(0), req)
	})
}

// detached returns a context that outlives the call's cancellation, but not the orchestrator.
func (r *Router) detached(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(r.Life, cancel)
	return ctx, func() { stop(); cancel() }
}
