package adminapi

import (
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// SandboxQuery filters sandboxes.
type SandboxQuery struct {
	TaskID   string         `json:"task_id,omitempty"`
	NodeID   string         `json:"node_id,omitempty"`
	Owner    string         `json:"owner,omitempty" doc:"Only this owner: a token's name or id, or operators."`
	All      bool           `json:"all,omitempty" doc:"Include those that have ended."`
	Metadata specs.Metadata `json:"metadata,omitzero" doc:"Only those whose metadata has all these names and values."`
	Page
}

// Sandbox is a sandbox with its owner.
type Sandbox struct {
	specs.Sandbox
	// CreatedBy is the name of the token that created it.
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
}

// SandboxDetail is a sandbox with its running commands and then its latest others, each newest first.
type SandboxDetail struct {
	Sandbox
	Commands []Command `json:"commands"`
}

// SandboxList is a page of sandboxes.
type SandboxList struct {
	Sandboxes  []Sandbox `json:"sandboxes"`
	NextCursor string    `json:"next_cursor,omitempty"`
}

// CommandQuery asks for a page of a sandbox's commands, oldest first.
type CommandQuery struct {
	SandboxID string `json:"sandbox_id"`
	Page
}

// Command is a command in the orchestrator's log.
type Command struct {
	ExecID     string       `json:"exec_id"`
	Command    string       `json:"command"`
	StartedAt  time.Time    `json:"started_at"`
	Status     specs.Status `json:"status"`
	ExitCode   *int         `json:"exit_code,omitempty"`
	DurationMS int64        `json:"duration_ms"`
}

// CommandList is a page of commands.
type CommandList struct {
	Commands   []Command `json:"commands"`
	NextCursor string    `json:"next_cursor,omitempty"`
}

// AuditQuery filters the audit log.
type AuditQuery struct {
	TaskID    string    `json:"task_id,omitempty"`
	SandboxID string    `json:"sandbox_id,omitempty"`
	NodeID    string    `json:"node_id,omitempty"`
	Actor     string    `json:"actor,omitempty"`
	Action    string    `json:"action,omitempty"`
	Outcome   string    `json:"outcome,omitempty"`
	Since     time.Time `json:"since,omitzero"`
	Page
}

// The outcomes of an audit record, besides error codes and command statuses.
const (
	// OutcomeDispatched marks a call in progress. A record keeps it if the orchestrator dies during the call.
	OutcomeDispatched = "dispatched"
	OutcomeOK         = "ok"
	OutcomeCancelled  = "cancelled"
)

// ActionTrimmed is the action of the record that takes the place of those that a full share of the log lost.
const ActionTrimmed = "audit.trimmed"

// AuditRecord is one call or event, or a summary of several.
type AuditRecord struct {
	ID        string    `json:"id"`
	At        time.Time `json:"at"`
	RequestID string    `json:"request_id,omitempty"`
	// Actor is a token's name, node:ID, or the address of a caller that did not authenticate. What a sandbox does
	// has the name of the token that created it.
	Actor            string `json:"actor"`
	TokenID          string `json:"token_id,omitempty"`
	Action           string `json:"action"`
	TaskID           string `json:"task_id"`
	SandboxID        string `json:"sandbox_id,omitempty"`
	NodeID           string `json:"node_id,omitempty"`
	ExecID           string `json:"exec_id,omitempty"`
	Detail           string `json:"detail,omitempty"`
	Outcome          string `json:"outcome"`
	Error            string `json:"error,omitempty"`
	ExitCode         *int   `json:"exit_code,omitempty" doc:"Of the command that the call started, once it has ended."`
	DurationMS       int64  `json:"duration_ms"`
	Model            string `json:"model,omitempty"`
	PromptTokens     int    `json:"prompt_tokens,omitempty"`
	CompletionTokens int    `json:"completion_tokens,omitempty"`
	Count            int    `json:"count,omitempty" doc:"In a summary, how many calls, events or records it stands for."`
	// Share is whose allowance of records this one counts against.
	Share string `json:"-"`
}

// AuditList is a page of the audit log.
type AuditList struct {
	Records    []AuditRecord `json:"records"`
	NextCursor string        `json:"next_cursor,omitempty"`
}

// Activity is the recent samples of load and latency, oldest first.
type Activity struct {
	IntervalSeconds int      `json:"interval_seconds"`
	Samples         []Sample `json:"samples"`
}

// Sample is the fleet's load at a moment, and one replica's calls in the interval before it.
type Sample struct {
	At        time.Time `json:"at"`
	Sandboxes int       `json:"sandboxes"`
	Capacity  int       `json:"capacity"`
	Calls     int       `json:"calls"`
	Failures  int       `json:"failures"`
	MedianMS  float64   `json:"median_ms"`
	P95MS     float64   `json:"p95_ms"`
}
