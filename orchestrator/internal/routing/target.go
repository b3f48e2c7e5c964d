package routing

import (
	"context"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// nodeTimeout is how long a node may take beyond what a call asked it to wait.
const nodeTimeout = 90 * time.Second

// target is the sandbox that a call is for, with the call's audit record.
type target struct {
	store.Sandbox
	record *audit.Record
	router *Router
	// backBy is set if the node is offline but may only be restarting. Calls wait for it until then.
	backBy time.Time
	// starter is the caller's own context, if the call starts a command.
	starter context.Context
}

func (r *Router) targetOf(ctx context.Context, found store.Sandbox, record *audit.Record) *target {
	t := &target{Sandbox: found, record: record, router: r}
	if found.Node.Online || found.State.Ended() {
		return t
	}
	// With short heartbeats, a node is offline before a restart is over. It may have stopped up to a
	// heartbeat after it was last seen.
	if node, err := r.Store.Standing(ctx, found.NodeID); err == nil && !node.Revoked {
		if backBy := node.LastSeenAt.Add(r.Fleet.Heartbeat + retryWindow); time.Now().Before(backBy) {
			t.backBy = backBy
		}
	}
	return t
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
	case !t.Node.Online && t.backBy.IsZero():
		return specs.Errorf(specs.CodeNodeUnavailable,
			"sandbox %s is unhealthy: its node %s is offline", t.SandboxID, t.NodeID)
	}
	return nil
}

// giveUp returns backBy while the node is still out of reach. Once it has answered, a failure is a new outage.
func (t *target) giveUp() time.Time {
	if t.backBy.IsZero() || t.link().Works() {
		return time.Time{}
	}
	return t.backBy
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

// stream gives use a client for a stream, and again if the stream did not get through. One that may
// have reached the node is repeated only if canResend says so.
func (t *target) stream(
	ctx context.Context, op *operations.Operation, request any, canResend func() bool, use func(*rest.Client) error,
) error {
	if err := t.checkNodeKnows(ctx, op, request); err != nil {
		return err
	}
	attempt := func() error { return t.link().With(ctx, string(op.Scope), use) }
	return retry(ctx, t.giveUp(), canResend, t.unlessAbandoned(op, attempt))
}
