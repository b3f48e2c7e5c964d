package routing

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// bestEffortTimeout is for calls that have an answer even without the node.
	bestEffortTimeout = 3 * time.Second
	// leaseAttempts covers concurrent calls that overtake each other.
	leaseAttempts = 5
)

// agentPage is the size of an agent's lists, for which there is no argument.
func agentPage(ctx context.Context) adminapi.Page {
	return adminapi.Page{Limit: cmp.Or(callctx.Preferred.From(ctx).PageSize, operations.SandboxPageSize)}
}

// Status asks the node, and falls back on the record.
func (r *Router) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	in := intent{tool: operations.Status.Tool, sandboxID: req.SandboxID, anyState: true}
	return serve(ctx, r, in, func(t *target) (specs.Sandbox, error) {
		return r.status(ctx, t)
	})
}

func (r *Router) status(ctx context.Context, t *target) (specs.Sandbox, error) {
	known := t.Sandbox.Sandbox.Sandbox
	if t.usable() != nil {
		return known, nil
	}
	ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
	defer cancel()
	said, err := t.link().Tools().Status(ctx, specs.SandboxRequest{SandboxID: t.SandboxID})
	switch specs.CodeOf(r.Fleet.Learn(ctx, t.Sandbox, err)) {
	case "":
		said.Metadata = known.Metadata
		return said, r.Fleet.Update(ctx, t.Sandbox, said)
	case specs.CodeSandboxExpired:
		known.State = specs.StateExpired
	case specs.CodeSandboxDestroyed:
		known.State = specs.StateDestroyed
	case specs.CodeNodeUnavailable:
		known.State = specs.StateUnhealthy
	default:
		return known, err
	}
	return known, nil
}

// Renew extends a sandbox's TTL.
func (r *Router) Renew(ctx context.Context, req specs.RenewRequest) (specs.Sandbox, error) {
	in := intent{tool: operations.Renew.Tool, sandboxID: req.SandboxID}
	return serve(ctx, r, in, func(t *target) (renewed specs.Sandbox, err error) {
		for range leaseAttempts {
			lease, leaseErr := r.Store.RenewLease(ctx, t.Resource, t.NodeID, store.LeaseTTL)
			if errors.Is(leaseErr, store.ErrConflict) {
				lease, leaseErr = r.Store.AcquireLease(ctx, t.Resource, t.NodeID, store.LeaseTTL)
			}
			if leaseErr != nil {
				return renewed, auth.Unavailable(leaseErr)
			}
			renewed, err = t.node(0).Renew(callctx.Assigned.With(ctx, callctx.Assignment{Lease: lease}), req)
			if specs.CodeOf(err) != specs.CodeLeaseRejected {
				break
			}
		}
		if err != nil {
			return renewed, err
		}
		renewed.Metadata = t.Metadata
		return renewed, r.Store.SaveReport(ctx, t.Resource, renewed)
	})
}

// List pages through the caller's live sandboxes.
func (r *Router) List(ctx context.Context, req specs.ListRequest) (specs.SandboxList, error) {
	record := r.Audit.New(ctx, operations.List.Tool)
	record.TaskID = req.TaskID
	if req.Cursor != "" && !ids.Valid(req.Cursor) {
		return specs.SandboxList{}, record.Refuse(specs.Errorf(specs.CodeInvalidArgument, "cursor %q is not a next_cursor of this list", req.Cursor))
	}
	return audit.Do(record, func() (specs.SandboxList, error) {
		found, next, err := adminapi.Paged(agentPage(ctx), func(s store.Sandbox) string { return s.Resource }, func(limit int) ([]store.Sandbox, error) {
			return r.Store.Sandboxes(ctx, store.SandboxFilter{
				Owner:    auth.Caller.From(ctx).Owner,
				TaskID:   req.TaskID,
				Metadata: req.Metadata,
				Cursor:   req.Cursor,
				Limit:    limit,
			})
		})
		page := specs.SandboxList{Sandboxes: []specs.Sandbox{}, NextCursor: next}
		if err != nil {
			return page, auth.Unavailable(err)
		}
		for _, one := range found {
			page.Sandboxes = append(page.Sandboxes, one.Sandbox.Sandbox)
		}
		return page, nil
	})
}

// Destroy ends a sandbox. Doing so again is no error.
func (r *Router) Destroy(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	in := intent{tool: operations.Destroy.Tool, sandboxID: req.SandboxID, anyState: true}
	return serve(ctx, r, in, func(t *target) (specs.DestroyResult, error) {
		if t.State.Ended() {
			return specs.DestroyResult{SandboxID: t.SandboxID, State: t.State}, nil
		}
		return specs.DestroyResult{SandboxID: t.SandboxID, State: specs.StateDestroyed}, r.End(context.WithoutCancel(ctx), t.Sandbox)
	})
}

// End destroys any owner's sandbox. The record decides: a node that misses the call learns
// of it when it next reports its sandboxes.
func (r *Router) End(ctx context.Context, record store.Sandbox) error {
	if record.Node.Online {
		r.saveRunning(ctx, record)
	}
	lease, err := r.Store.End(ctx, record, specs.StateDestroyed)
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return auth.Unavailable(err)
	}
	if record.Node.Online {
		r.tellToDestroy(callctx.Assigned.With(ctx, callctx.Assignment{Lease: lease}), record)
	}
	return nil
}

// tellToDestroy tries twice, as a revoked node's link may be cut under the first call.
func (r *Router) tellToDestroy(ctx context.Context, record store.Sandbox) {
	ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
	defer cancel()
	var err error
	for range 2 {
		_, err = r.Links.To(record.Node).Tools().Destroy(ctx, specs.SandboxRequest{SandboxID: record.SandboxID})
		if specs.CodeOf(err) != specs.CodeNodeUnavailable {
			break
		}
	}
	if err != nil {
		r.Logger.Debug("a destroy waits for its node", "sandbox_id", record.SandboxID, "error", err)
	}
}

// Run runs code in a sandbox of its own. Its steps are audited as the calls that they are.
func (r *Router) Run(ctx context.Context, req specs.RunRequest) (specs.ExecResult, error) {
	record := r.Audit.New(ctx, operations.Run.Tool)
	record.TaskID, record.Detail = cmp.Or(req.TaskID, ids.New("task")), req.Language
	return audit.Do(record, func() (specs.ExecResult, error) {
		job := specs.CreateRequest{
			TaskID:      record.TaskID,
			Image:       req.Image,
			WaitSeconds: callctx.Preferred.From(ctx).PlaceWait.Seconds(),
		}
		sandbox, err := r.create(ctx, job, operations.RunNeeds(req)...)
		if err != nil {
			return specs.ExecResult{}, err
		}
		record.SandboxID, record.NodeID = sandbox.SandboxID, sandbox.NodeID
		result, err := operations.RunInside(ctx, r, sandbox.SandboxID, req)
		record.ExitCode = result.ExitCode
		if _, destroyErr := r.Destroy(ctx, specs.SandboxRequest{SandboxID: sandbox.SandboxID}); destroyErr != nil {
			r.Logger.Warn("a sandbox is left to expire", "sandbox_id", sandbox.SandboxID, "error", destroyErr)
		}
		return result, err
	})
}
