package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	progressInterval = 5 * time.Second
	// A node may refuse a place that is free in the database, most often because a destroy has yet to reach it.
	// A waiter tries it quickTries times, and from then on leaves it to others for stepAside between tries.
	quickTries = 3
	stepAside  = 3 * time.Second
	// runtimeTimeout is how long a waiter keeps trying a node that cannot start its pod. The node's engine may be
	// restarting, or the pod may never start.
	runtimeTimeout = 30 * time.Second
)

func (r refusal) isLasting() bool { return r.lasting }

// mayPass reports whether waiting may change a node's answer.
func (r refusal) mayPass() bool {
	code := specs.CodeOf(r.err)
	if code == specs.CodeRuntimeUnavailable {
		return r.mayBeRestarting() || r.at.Sub(r.since) < runtimeTimeout
	}
	return code == specs.CodeNoCapacity || code == specs.CodeNodeUnavailable
}

func (r refusal) holdsForWaiter() bool {
	return r.lasting || (r.count >= quickTries && time.Since(r.at) < stepAside)
}

// enqueue puts the job in the queue and returns errLookAgain, unless waiting cannot help it.
func (j *job) enqueue(ctx context.Context, why error) error {
	if err := j.checkHope(ctx, why); err != nil {
		return err
	}
	if err := j.audited.Begin(); err != nil {
		return err
	}
	ticket, err := j.joinQueue(ctx, store.Waiter{
		ID:        ids.New("wait"),
		Owner:     j.caller.Owner,
		JobID:     j.req.JobID,
		Quota:     j.caller.MaxSandboxes,
		Image:     j.req.Image,
		Wish:      j.wishExcept(refusal.holdsForWaiter),
		ExpiresAt: j.began.Add(j.wait + time.Minute),
	})
	switch {
	case errors.Is(err, store.ErrOwnersQueueFull):
		return specs.Errorf(specs.CodeBusy,
			"this token has %d creates waiting for a place, which is the limit", store.MaxOwnersWaiters)
	case errors.Is(err, store.ErrQueueFull):
		return specs.Errorf(specs.CodeBusy, "%d creates are waiting for a place, which is the limit", store.MaxWaiters)
	case err != nil:
		return auth.Unavailable(err)
	}
	j.ticket, j.reason = ticket, why
	if i := slices.IndexFunc(j.refused, func(one refusal) bool { return !one.lasting }); i >= 0 {
		j.reason = j.refused[i].err // a node's own words are more exact
	}
	j.reportProgress()
	return errLookAgain
}

func (j *job) leaveQueue() {
	if j.ticket != nil {
		j.dropTicket(j.ticket)
	}
}

// checkHope returns the job's failure if no node could take it even with room to spare. Nodes that are full
// have not seen the job, so they are asked what they would say.
func (j *job) checkHope(ctx context.Context, why error) error {
	wish := j.wishExcept(refusal.isLasting)
	nodes, err := j.Store.Prospects(ctx, wish, max(maxNodesAsked-len(wish.Except), 0))
	if err != nil {
		return auth.Unavailable(err)
	}
	for _, node := range nodes {
		denial := j.dryRun(ctx, node)
		if denial == nil {
			return nil
		}
		j.note(refusal{nodeID: node.NodeID, err: denial, lasting: true})
	}
	if len(j.refused) == 0 && len(wish.Traits) == 0 && wish.NodeID == "" {
		// A fleet that has no node yet may get one.
		if others, err := j.Store.Prospects(ctx, store.Wish{}, 1); err == nil && len(others) == 0 {
			return nil
		}
	}
	return cmp.Or(j.bestRefusal(), why)
}

// dryRun returns the reason for which a node would refuse the job even if it had room, or nil if none is known.
// It changes nothing on the node, so it needs no audit record.
func (j *job) dryRun(ctx context.Context, node store.Route) error {
	if !node.Online {
		return nil
	}
	ctx, cancel := context.WithTimeout(callctx.Assigned.With(ctx, callctx.Assignment{DryRun: true}), bestEffortTimeout)
	defer cancel()
	_, err := j.Links.To(node).Tools().Create(ctx, j.req)
	switch specs.CodeOf(err) {
	case specs.CodePolicyDenied, specs.CodeInvalidArgument, specs.CodeNoCapacity:
		return err
	default:
		return nil
	}
}

// awaitTurn returns the place that the queue gives the job, or errLookAgain if the job has a sandbox by now.
func (j *job) awaitTurn(ctx context.Context) (offer, error) {
	timeout, reported := time.After(time.Until(j.began.Add(j.wait))), time.Now()
	select {
	case <-j.ticket.turn: // it was given before the last try
	default:
	}
	for tick := time.Tick(time.Second); ; {
		if wish := j.wishExcept(refusal.holdsForWaiter); !slices.Equal(wish.Except, j.ticket.except) {
			if err := j.Store.SetWish(j.ticket.id, wish); err != nil {
				return offer{}, auth.Unavailable(err)
			}
			j.ticket.except = wish.Except
		}
		select {
		case node := <-j.ticket.turn:
			// The token may have been revoked during the wait.
			if err := cmp.Or(j.call.Err(), j.Fleet.Tokens.Recheck(ctx, j.caller.ID)); err != nil {
				return offer{}, err
			}
			if node.NodeID == "" || slices.Contains(j.ticket.except, node.NodeID) {
				return offer{}, errLookAgain
			}
			j.chosen.hold(node.NodeID)
			return offer{node: node, claim: store.Claim{Turn: true}}, nil
		case <-tick:
			if time.Since(reported) >= progressInterval {
				reported = time.Now()
				j.reportProgress()
			}
		case <-timeout:
			return offer{}, j.timedOut()
		case <-j.call.Done():
			return offer{}, j.call.Err()
		case <-ctx.Done():
			return offer{}, specs.Errorf(specs.CodeNoCapacity, "the orchestrator stopped while the create waited for a place")
		}
	}
}

func (j *job) reportProgress() {
	if progress := callctx.Progress.From(j.call); progress != nil {
		progress(fmt.Sprintf("waiting for a place: %s\n", specs.AsError(j.reason).Message))
	}
}

func (j *job) timedOut() error {
	code, reason := specs.CodeNoCapacity, specs.AsError(j.reason)
	if reason.Code == specs.CodeResourceLimit || reason.Code == specs.CodeRuntimeUnavailable {
		code = reason.Code
	}
	return specs.Errorf(code, "no place came free in %g seconds (wait_seconds): %s", j.wait.Seconds(), reason.Message)
}
