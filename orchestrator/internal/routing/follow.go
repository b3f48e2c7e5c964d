package routing

import (
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// collectInterval is how often commands that nobody follows are looked for.
	collectInterval = 5 * time.Second
	// followerTTL is how long a replica's commands stay its own after it was last known to be alive.
	followerTTL = 30 * time.Second

	// A node answers at once for a command that has ended, and a guest may do so for any. The time between
	// two questions therefore doubles from minPollSpacing to maxPollSpacing.
	minPollSpacing = 500 * time.Millisecond
	maxPollSpacing = 10 * time.Second
	// lastCallLead is how long before a sandbox expires its open output is read for the last time.
	lastCallLead = 300 * time.Millisecond

	// maxFollowOnFirstRelease bounds the following of a command on a node of the first release. Such a node
	// takes the follower's calls for use, so a guest that claims to be running would never expire.
	maxFollowOnFirstRelease = 24 * time.Hour
)

// follow logs the output of a command that this replica has just started, until the command is settled or its
// node is out of reach.
func (r *Router) follow(sandboxID, execID string) {
	r.startFollower(execID, func() {
		// Most commands have ended by now, and need no claim.
		record, usable := r.sandboxToAsk(sandboxID, execID)
		f := follower{Router: r, execID: execID, saved: justStarted}
		if usable && !f.collect(r.Life, record, 0).settled {
			f.run(sandboxID, time.Now())
		}
	})
}

func (r *Router) startFollower(execID string, follow func()) {
	if _, taken := r.followed.LoadOrStore(execID, true); !taken {
		go func() {
			defer r.followed.Delete(execID)
			follow()
		}()
	}
}

// sandboxToAsk returns a command's sandbox if that is running. If it has ended, the command is settled.
func (r *Router) sandboxToAsk(sandboxID, execID string) (_ store.Sandbox, usable bool) {
	record, err := r.Store.Sandbox(r.Life, sandboxID)
	if errors.Is(err, store.ErrNotFound) || (err == nil && record.State.Ended()) {
		r.Store.LoseCommand(execID)
	}
	return record, err == nil && record.State == specs.StateRunning
}

func (f *follower) run(sandboxID string, started time.Time) {
	for spacing := minPollSpacing; f.Life.Err() == nil; spacing = min(2*spacing, maxPollSpacing) {
		record, usable := f.sandboxToAsk(sandboxID, f.execID)
		if !usable || f.followedTooLong(record, started) {
			return
		}
		if f.Store.ClaimCommand(f.Life, f.execID, f.Links.Replica(), followerTTL) != nil {
			return
		}
		asked := time.Now()
		if got := f.collect(f.Life, record, operations.DefaultWait); got.settled || !got.answered {
			return
		}
		pause := spacing - time.Since(asked)
		// A sandbox with a short TTL is always about to expire while a command keeps it alive.
		if f.saved.outputOpen && time.Since(f.lastCall) >= maxPollSpacing {
			if early := f.untilLastCall(record); early < pause {
				pause, f.lastCall = early, time.Now().Add(early)
			}
		}
		backoff.Sleep(f.Life, pause)
	}
}

func (f *follower) followedTooLong(record store.Sandbox, started time.Time) bool {
	if time.Since(started) < maxFollowOnFirstRelease {
		return false
	}
	node, err := f.Store.Node(f.Life, record.NodeID)
	return err != nil || len(node.Status.Operations) == 0
}

// untilLastCall returns how long the next read may wait, if it is to come before the sandbox expires. Background
// children do not keep a sandbox alive, and what they wrote goes with it. Only the node knows the exact expiry.
func (f *follower) untilLastCall(record store.Sandbox) time.Duration {
	ctx, cancel := passively(f.Life, bestEffortTimeout)
	defer cancel()
	said, err := f.Links.To(record.Node).Tools().Status(ctx, specs.SandboxRequest{SandboxID: record.SandboxID})
	if err != nil {
		return minPollSpacing
	}
	return max(time.Until(said.ExpiresAt)-lastCallLead, lastCallLead/2)
}

// Collect follows the commands whose followers lost their node or died with a replica, and keeps other replicas
// from taking this one's. It returns when the orchestrator stops.
func (r *Router) Collect() {
	var renewed time.Time
	for replica := r.Links.Replica(); backoff.Sleep(r.Life, collectInterval); {
		commands, err := r.Store.CommandsToFollow(r.Life, replica)
		if len(commands) > 0 && time.Since(renewed) >= followerTTL/2 {
			if err = r.Store.KeepFollowing(r.Life, replica, followerTTL); err == nil {
				renewed = time.Now()
			}
		}
		if err != nil {
			r.Logger.Debug("cannot follow running commands", "error", err)
		}
		for _, command := range commands {
			if time.Since(command.StartedAt) < 2*retryWindow {
				continue // it may not have reached its node yet
			}
			r.startFollower(command.ExecID, func() {
				f := follower{Router: r, execID: command.ExecID}
				f.run(command.SandboxID, command.StartedAt)
			})
		}
	}
}
