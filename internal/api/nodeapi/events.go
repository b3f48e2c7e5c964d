package nodeapi

import "time"

// Event is something that a sandbox did on its node, for the audit log.
type Event struct {
	ID               string    `json:"id"`
	At               time.Time `json:"at"`
	Action           string    `json:"action"`
	SandboxID        string    `json:"sandbox_id,omitempty"`
	TaskID           string    `json:"task_id,omitempty"`
	Outcome          string    `json:"outcome"`
	Detail           string    `json:"detail,omitempty"`
	Model            string    `json:"model,omitempty"`
	PromptTokens     int       `json:"prompt_tokens,omitempty"`
	CompletionTokens int       `json:"completion_tokens,omitempty"`
	DurationMS       int64     `json:"duration_ms,omitempty"`
	// Count is set in a summary, to the number of events that it stands for. Its tokens and duration are their totals.
	Count int `json:"count,omitempty"`
}

// The actions of events.
const (
	ActionInference = "inference"
	ActionEgress    = "egress"
	// ActionDiskFull says that a sandbox was stopped from writing.
	ActionDiskFull = "disk.full"
	// ActionLost is a summary of a sandbox's events that its node had no room for.
	ActionLost = "events.lost"
)

// EventActions lists the actions that a node may report.
var EventActions = []string{ActionInference, ActionEgress, ActionDiskFull, ActionLost}

// MaxEvents bounds the events in one heartbeat.
const MaxEvents = 500
