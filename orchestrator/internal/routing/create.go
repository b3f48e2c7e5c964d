package routing

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// createTimeout leaves time to pull a large image.
	createTimeout = 15 * time.Minute
	// maxNodesAsked bounds how many nodes may refuse one job.
	maxNodesAsked = 16
	// maxPlacementRounds bounds how often others may take a node's last place first.
	maxPlacementRounds = 64
)

// refusals are the failures after which another node is tried. If every node refuses, the caller
// gets the refusal that comes first here, as it is the most useful.
var refusals = []specs.Code{
	specs.CodePolicyDenied,
	specs.CodeUnsupported,
	specs.CodeImageUnavailable,
	specs.CodeRuntimeUnavailable,
	specs.CodeNoCapacity,
	specs.CodeLeaseRejected,
	specs.CodeNodeUnavailable,
}

// Create places a sandbox, or returns the job's live one.
func (r *Router) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return r.create(ctx, req)
}

// create is Create on a node that also serves what the caller is known to need later.
func (r *Router) create(ctx context.Context, req specs.CreateRequest, later ...operations.Feature) (_ specs.Sandbox, err error) {
	findable := req.JobID != ""
	req.TaskID, req.JobID = cmp.Or(req.TaskID, ids.New("task")), cmp.Or(req.JobID, ids.New("job"))
	audited := r.Audit.New(ctx, operations.Create.Tool)
	audited.TaskID, audited.Detail = req.TaskID, cmp.Or(req.SnapshotID, req.Image)
	defer func() { audited.End(err) }()
	// A create runs to its end, so that a client that timed out on a pull finds the sandbox
	// by its job_id.
	work, done := r.detached(ctx)
	defer done()
	placed, err := r.place(work, req, append(operations.Create.FeaturesUsedBy(req), later...), audited)
	if err != nil {
		return specs.Sandbox{}, err
	}
	audited.SandboxID, audited.NodeID, audited.TaskID = placed.SandboxID, placed.NodeID, placed.TaskID
	if ctx.Err() != nil && !findable {
		return specs.Sandbox{}, errors.Join(ctx.Err(), r.End(work, placed))
	}
	return placed.Sandbox.Sandbox, nil
}

// place asks one node after another to take the job. The audit record is durable before any node is
// called; for a new sandbox it shares the commit of the reservation.
func (r *Router) place(
	ctx context.Context, req specs.CreateRequest, needs []operations.Feature, audited *audit.Record,
) (store.Sandbox, error) {
	caller := auth.Caller.From(ctx)
	var asked []string
	var refusal error
	for range maxPlacementRounds {
		existing, err := r.Store.SandboxOfJob(ctx, caller.Owner, req.JobID)
		if err == nil {
			if err := audited.Begin(); err != nil {
				return existing, err
			}
			if existing, err = r.resume(ctx, existing, req); err == nil || !existing.State.Ended() {
				return existing, err
			}
		} else if !errors.Is(err, store.ErrNotFound) {
			return existing, auth.Unavailable(err)
		}
		node, err := r.choose(ctx, req, needs, asked)
		if err != nil || len(asked) == maxNodesAsked {
			return store.Sandbox{}, cmp.Or(refusal, err)
		}
		record := store.Sandbox{Resource: ids.New("sb"), Owner: caller.Owner, Node: node}
		record.CreatedBy, record.TaskID, record.JobID, record.NodeID = caller.Name, req.TaskID, req.JobID, node.NodeID
		record.Image, record.ExpiresAt = req.Image, time.Now().Add(createTimeout+2*nodeTimeout)
		var lease callctx.Lease
		err = audited.BeginWith(func(entry adminapi.AuditRecord) (err error) {
			lease, err = r.Store.Reserve(ctx, record, caller.MaxSandboxes, entry)
			return err
		})
		switch {
		case errors.Is(err, store.ErrJobExists), errors.Is(err, store.ErrNodeFull):
			continue
		case errors.Is(err, store.ErrQuota):
			return record, specs.Errorf(specs.CodeResourceLimit, "this token has %d live sandboxes, which is its quota (max_sandboxes)", caller.MaxSandboxes)
		case err != nil:
			return record, auth.Unavailable(err)
		}
		if record, err = r.createOn(ctx, record, lease, req); err == nil {
			record.Created = true
			return record, nil
		}
		rank := slices.Index(refusals, specs.CodeOf(err))
		if abandonErr := r.Store.Abandon(ctx, record); abandonErr != nil || rank < 0 {
			return record, errors.Join(err, abandonErr)
		}
		if asked = append(asked, node.NodeID); refusal == nil || rank < slices.Index(refusals, specs.CodeOf(refusal)) {
			refusal = err
		}
	}
	return store.Sandbox{}, cmp.Or(refusal, specs.Errorf(specs.CodeNoCapacity, "other jobs took every free place first"))
}

func (r *Router) createOn(ctx context.Context, record store.Sandbox, lease callctx.Lease, req specs.CreateRequest) (store.Sandbox, error) {
	ctx, cancel := context.WithTimeout(callctx.Assigned.With(ctx, callctx.Assignment{Lease: lease}), createTimeout)
	defer cancel()
	node := operations.Caller((&target{Sandbox: record, router: r}).call)
	made, err := node.Create(ctx, req)
	// Where the node cannot be reached at all, another is quicker than waiting.
	if specs.CodeOf(err) == specs.CodeNodeUnavailable && !errors.Is(err, links.ErrUnsent) {
		made, err = retrying(node, createTimeout).Create(ctx, req)
	}
	if err != nil {
		return record, err
	}
	if !ids.Valid(made.SandboxID) || made.State != specs.StateRunning {
		return record, specs.Errorf(specs.CodeRuntimeUnavailable, "node %s answered with a sandbox that does not run", record.NodeID)
	}
	made.TaskID, made.JobID, made.NodeID, made.Created = record.TaskID, record.JobID, record.NodeID, false
	if err := r.Store.SaveReport(ctx, record.Resource, made); errors.Is(err, store.ErrNotFound) {
		return record, specs.Errorf(specs.CodeSandboxDestroyed, "the sandbox was destroyed while it was being created")
	} else if err != nil {
		return record, auth.Unavailable(err)
	}
	record.Sandbox.Sandbox = made
	return record, nil
}

// resume returns a job's sandbox as it stands. A create that is under way, or that its
// orchestrator did not live to finish, is joined: the node knows it by its lease.
func (r *Router) resume(ctx context.Context, record store.Sandbox, req specs.CreateRequest) (store.Sandbox, error) {
	if record.State != specs.StateCreating {
		var err error
		record.Sandbox.Sandbox, err = r.status(ctx, &target{Sandbox: record, router: r})
		if err == nil && record.State.Ended() {
			err = store.ErrNotFound
		}
		return record, err
	}
	lease, err := r.Store.ShareLease(ctx, record.Resource, record.NodeID, store.LeaseTTL)
	if err != nil {
		return record, auth.Unavailable(err)
	}
	req.TaskID = record.TaskID
	if record, err = r.createOn(ctx, record, lease, req); slices.Contains(refusals, specs.CodeOf(err)) && r.Store.Abandon(ctx, record) == nil {
		record.State = specs.StateDestroyed
	}
	return record, err
}
