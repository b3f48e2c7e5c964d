package routing

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// createTimeout leaves time to pull a large image.
const createTimeout = 15 * time.Minute

var errDestroyedEarly = specs.Errorf(specs.CodeSandboxDestroyed, "the sandbox was destroyed while it was being created")

// Create places a sandbox, or returns the job's live one.
func (r *Router) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return r.create(ctx, req)
}

// create is Create on a node that also serves what the caller is known to need later.
func (r *Router) create(ctx context.Context, req specs.CreateRequest, later ...operations.Feature) (_ specs.Sandbox, err error) {
	findable := req.JobID != ""
	j := r.newJob(ctx, req, later)
	defer func() { j.audited.End(err) }()
	// Once a node has it, a create runs to its end, so that a client that timed out on a pull finds the
	// sandbox by its job_id.
	work, done := r.detached(ctx)
	defer done()
	placed, err := j.place(work)
	if err != nil {
		return specs.Sandbox{}, err
	}
	j.audited.SandboxID, j.audited.NodeID, j.audited.TaskID = placed.SandboxID, placed.NodeID, placed.TaskID
	if ctx.Err() != nil && !findable {
		return specs.Sandbox{}, errors.Join(ctx.Err(), r.End(work, placed))
	}
	return placed.Sandbox.Sandbox, nil
}

// place asks one node after another to take the job. The audit record is durable before any node is
// called; for a new sandbox it shares the commit of the reservation.
func (j *job) place(ctx context.Context) (store.Sandbox, error) {
	defer j.leaveQueue()
	for {
		record, err := j.rejoin(ctx)
		if !errors.Is(err, store.ErrNotFound) {
			return record, err
		}
		offered, err := j.next(ctx)
		if err == nil {
			record, err = j.take(ctx, offered)
		}
		if !errors.Is(err, errLookAgain) {
			return record, err
		}
	}
}

// rejoin returns the job's live sandbox, or store.ErrNotFound.
func (j *job) rejoin(ctx context.Context) (store.Sandbox, error) {
	existing, err := j.Store.SandboxOfJob(ctx, j.caller.Owner, j.req.JobID)
	if errors.Is(err, store.ErrNotFound) {
		return existing, err
	} else if err != nil {
		return existing, auth.Unavailable(err)
	}
	if err := j.audited.Begin(); err != nil {
		return existing, err
	}
	if existing, err = j.resume(ctx, existing, j.req); err != nil && existing.State.Ended() {
		err = store.ErrNotFound
	}
	return existing, err
}

// take reserves a place and has its node create the sandbox. It returns errLookAgain if another place may do.
func (j *job) take(ctx context.Context, offered offer) (store.Sandbox, error) {
	record := store.Sandbox{Resource: ids.New("sb"), Owner: j.caller.Owner, Node: offered.node, Claim: offered.claim}
	record.CreatedBy, record.TaskID, record.JobID = j.caller.Name, j.req.TaskID, j.req.JobID
	record.NodeID, record.Claim.MemoryMB = offered.node.NodeID, j.required.MemoryMB
	record.Image, record.ExpiresAt = j.req.Image, time.Now().Add(createTimeout+2*nodeTimeout)
	record.Metadata = j.metadata
	var lease callctx.Lease
	err := j.audited.BeginWith(func(entry adminapi.AuditRecord) (err error) {
		lease, err = j.Store.Reserve(ctx, record, j.caller.MaxSandboxes, entry)
		return err
	})
	j.chosen.release(record.NodeID)
	switch {
	case errors.Is(err, store.ErrJobExists), errors.Is(err, store.ErrNodeFull):
		j.racesLost++
		return record, errLookAgain
	case errors.Is(err, store.ErrQuota):
		return record, j.blocked(ctx, j.quotaReached())
	case err != nil:
		return record, auth.Unavailable(err)
	}
	if record, err = j.createOn(ctx, record, callctx.Assignment{Lease: lease}, j.req); err == nil {
		record.Created = true
		return record, nil
	}
	if abandonErr := j.Store.Abandon(ctx, record); abandonErr != nil || !slices.Contains(refusals, specs.CodeOf(err)) {
		return record, errors.Join(err, abandonErr)
	}
	return record, j.refusedBy(ctx, record.NodeID, err)
}

func (r *Router) createOn(
	ctx context.Context, record store.Sandbox, assigned callctx.Assignment, req specs.CreateRequest,
) (store.Sandbox, error) {
	ctx, cancel := context.WithTimeout(ctx, createTimeout)
	defer cancel()
	made, err := r.sendCreate(ctx, record, assigned, req)
	if err != nil {
		return record, err
	}
	if !ids.Valid(made.SandboxID) || made.State != specs.StateRunning {
		return record, specs.Errorf(specs.CodeRuntimeUnavailable, "node %s answered with a sandbox that does not run", record.NodeID)
	}
	made.TaskID, made.JobID, made.NodeID, made.Created = record.TaskID, record.JobID, record.NodeID, false
	made.Metadata = record.Metadata
	if err := r.Store.SaveReport(ctx, record.Resource, made); errors.Is(err, store.ErrNotFound) {
		return record, errDestroyedEarly
	} else if err != nil {
		return record, auth.Unavailable(err)
	}
	record.Sandbox.Sandbox = made
	return record, nil
}

// sendCreate sends a create again whenever its link breaks. A pull can outlast a lease, so a lease that is
// missing or half spent is extended first.
func (r *Router) sendCreate(
	ctx context.Context, record store.Sandbox, assigned callctx.Assignment, req specs.CreateRequest,
) (made specs.Sandbox, err error) {
	node := operations.Caller((&target{Sandbox: record, router: r}).call)
	attempt := func() (err error) {
		if time.Until(assigned.Lease.ExpiresAt) < store.LeaseTTL/2 {
			assigned.Lease, err = r.Store.ExtendLease(ctx, record.Resource, record.NodeID, store.LeaseTTL)
			if errors.Is(err, store.ErrConflict) {
				return errDestroyedEarly
			} else if err != nil {
				return auth.Unavailable(err)
			}
		}
		made, err = node.Create(callctx.Assigned.With(ctx, assigned), req)
		return err
	}
	if !assigned.Resent {
		// Where the node cannot be reached at all, another is quicker than waiting.
		if err = attempt(); specs.CodeOf(err) != specs.CodeNodeUnavailable || errors.Is(err, links.ErrUnsent) {
			return made, err
		}
		assigned.Resent = true
	}
	if err = retry(ctx, time.Now().Add(restartWindow), always, attempt); errors.Is(err, links.ErrUnsent) {
		err = specs.AsError(err) // drops ErrUnsent, so that the node is not waited for a second time
	}
	return made, err
}

// resume returns a job's sandbox as it stands. A create that is under way, or that its
// orchestrator did not live to finish, is joined: the node knows it by its lease.
func (r *Router) resume(ctx context.Context, record store.Sandbox, req specs.CreateRequest) (store.Sandbox, error) {
	if record.State != specs.StateCreating {
		var err error
		unmeasured := callctx.Assigned.With(ctx, callctx.Assignment{Passive: true})
		record.Sandbox.Sandbox, err = r.status(unmeasured, &target{Sandbox: record, router: r})
		record.Limits = specs.Limits{} // so that a repeated create answers as the first did
		if err == nil && record.State.Ended() {
			err = store.ErrNotFound
		}
		return record, err
	}
	req.TaskID = record.TaskID
	record, err := r.createOn(ctx, record, callctx.Assignment{Resent: true}, req)
	refused := slices.Contains(refusals, specs.CodeOf(err))
	if errors.Is(err, errDestroyedEarly) || (refused && r.Store.Abandon(ctx, record) == nil) {
		record.State = specs.StateDestroyed
	}
	return record, err
}
