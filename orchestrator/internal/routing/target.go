package routing

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// nodeTimeout is how long a node may take beyond what a call asked it to wait.
	nodeTimeout = 90 * time.Second
	// retryWindow is how long a call is retried: long enough for its node to restart or open a new tunnel.
	retryWindow = 10 * time.Second
)

// target is the sandbox that a call is for, with the call's audit record.
type target struct {
	store.Sandbox
	record *audit.Record
	router *Router
}

// usable says why a sandbox's node cannot be asked about it.
func (t *target) usable() error {
	switch {
	case t.State == specs.StateDestroyed:
		return specs.Errorf(specs.CodeSandboxDestroyed, "sandbox %s was destroyed", t.SandboxID)
	case t.State == specs.StateExpired:
		return specs.Errorf(specs.CodeSandboxExpired,
			"sandbox %s expired after %d seconds without use", t.SandboxID, t.TTLSeconds)
	case t.State == specs.StateCreating:
		return specs.Errorf(specs.CodeBusy, "sandbox %s is still being created", t.SandboxID)
	case !t.Node.Online:
		return specs.Errorf(specs.CodeNodeUnavailable,
			"sandbox %s is unhealthy: its node %s is offline", t.SandboxID, t.NodeID)
	}
	return nil
}

// link is looked up for each attempt, because a link that was cut never works again.
func (t *target) link() *links.Link { return t.router.Links.To(t.Node) }

// checkNodeKnows refuses a request that the sandbox's node is too old for. Every node knows the
// features of the first release, so a request that uses only those costs no look-up.
func (t *target) checkNodeKnows(ctx context.Context, op *operations.Operation, request any) error {
	newer := slices.DeleteFunc(op.FeaturesUsedBy(request), operations.Feature.InFirstRelease)
	if len(newer) == 0 {
		return nil
	}
	node, err := t.router.Store.Node(ctx, t.NodeID)
	if err != nil {
		return auth.Unavailable(err)
	}
	return node.Status.CheckServes(t.NodeID, newer)
}

// call makes one attempt at an operation that is not a stream.
func (t *target) call(ctx context.Context, op *operations.Operation, request, result any) error {
	if err := t.checkNodeKnows(ctx, op, request); err != nil {
		return err
	}
	return t.link().Tools()(ctx, op, request, result)
}

// stream gives use a client for one stream. A stream is never retried, because its data has gone by.
func (t *target) stream(
	ctx context.Context, op *operations.Operation, request any, use func(*rest.Client) error,
) error {
	if err := t.checkNodeKnows(ctx, op, request); err != nil {
		return err
	}
	return t.link().With(ctx, string(op.Scope), use)
}

// node calls the sandbox's node, which may take wait to answer.
func (t *target) node(wait time.Duration) operations.Caller { return retrying(t.call, wait) }

// retrying repeats a call that did not get through. A call that may have reached the node is
// repeated only if its operation is safe to resend.
func retrying(call operations.Caller, wait time.Duration) operations.Caller {
	return func(ctx context.Context, op *operations.Operation, request, result any) error {
		ctx, cancel := context.WithTimeout(ctx, wait+nodeTimeout)
		defer cancel()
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
				err = specs.AsError(err) // drops ErrUnsent, which is true of the last attempt only
			}
			mayActTwice := mayHaveArrived && !op.SafeToResend
			if mayActTwice || time.Now().After(giveUp) || !pause.Wait(ctx) {
				return err
			}
		}
	}
}
