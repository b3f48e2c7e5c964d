// Package callctx holds what travels with a call besides its arguments.
package callctx

import (
	"context"
	"time"
)

// The headers that carry a call's context between programs.
const (
	RequestIDHeader  = "X-Request-Id"
	AssignmentHeader = "Cynode-Assignment"
)

// Assignment is what the orchestrator decided about a call. Only nodes read it.
type Assignment struct {
	// ExecID names the command to start, so that a retry finds it and does not run it again.
	ExecID string `json:"exec_id,omitempty"`
	// SnapshotID does the same for a snapshot.
	SnapshotID string `json:"snapshot_id,omitempty"`
	// Lease must come with every call that creates, renews or destroys.
	Lease Lease `json:"lease,omitzero"`
	// CallID names a call that must act only once, such as a delete. The guest answers a copy of it from memory.
	CallID string `json:"call_id,omitempty"`
	// Resent marks a create, or a call with a CallID, of which an earlier copy may have reached the node.
	Resent bool `json:"resent,omitempty"`
	// DryRun marks a create that has no lease, and asks only whether the node's policy allows the job. If it
	// does, or the node is too old to tell, the answer is lease_rejected.
	DryRun bool `json:"dry_run,omitempty"`
	// Passive marks a call that the orchestrator makes for its own log. It does not count as use of the sandbox.
	Passive bool `json:"passive,omitempty"`
	// Abandoned marks the kill that the orchestrator sends when the caller of an exec has cancelled it.
	Abandoned bool `json:"abandoned,omitempty"`
	// Bash runs a shell command in bash, if the image has it. A node that does not know the field uses /bin/sh.
	Bash bool `json:"bash,omitempty"`
	// UntilPrompt ends the wait for a command once it seems to ask for input. An older node waits in full.
	UntilPrompt bool `json:"until_prompt,omitempty"`
}

// Preferences is how an adapter wants a call served, in ways for which the call has no argument.
type Preferences struct {
	// Bash runs shell commands in bash, if the image has it.
	Bash bool
	// UntilPrompt has an exec with stdin_open return at the command's first prompt, as one with tty does.
	UntilPrompt bool
	// PlaceWait is how long sandbox.run may queue for a place.
	PlaceWait time.Duration
	// PageSize, if set, is the most items on a page of a list.
	PageSize int
}

// Lease entitles one node to a sandbox for a time. Each grant has a greater Generation,
// so a node can tell a delayed call from the current one.
type Lease struct {
	ResourceID string    `json:"resource_id"`
	HolderID   string    `json:"holder_id"`
	Generation int64     `json:"generation"`
	ExpiresAt  time.Time `json:"expires_at"`
}

// Key stores one kind of value in a context.
type Key[T any] struct{ _ byte }

// With returns a context that holds value.
func (k *Key[T]) With(ctx context.Context, value T) context.Context {
	return context.WithValue(ctx, k, value)
}

// From returns the context's value, or the zero one.
func (k *Key[T]) From(ctx context.Context) T {
	value, _ := ctx.Value(k).(T)
	return value
}

var (
	// RequestID ties together the log lines and audit records of a call on both tiers.
	RequestID = new(Key[string])
	// Assigned is the call's Assignment.
	Assigned = new(Key[Assignment])
	// Preferred is the call's Preferences.
	Preferred = new(Key[Preferences])
	// Progress, if not nil, takes text for a caller that is watching. It never blocks.
	Progress = new(Key[func(text string)])
)
