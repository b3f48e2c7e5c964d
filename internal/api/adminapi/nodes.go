package adminapi

import (
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/specs"
)

// JoinRequest asks for a join token.
type JoinRequest struct {
	NodeID     string `json:"node_id,omitempty" doc:"The only id that it registers. Default: any free one."`
	TTLSeconds int64  `json:"ttl_seconds,omitempty" doc:"Default 3600."`
}

// JoinInvitation is what a new node needs to join the fleet.
type JoinInvitation struct {
	URL       string    `json:"url"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

// NodeName names a node.
type NodeName struct {
	NodeID string `json:"node_id"`
}

// The states of a node.
const (
	NodeOnline   = "online"
	NodeDraining = "draining"
	NodeOffline  = "offline"
	NodeRevoked  = "revoked"
)

// Node describes a node.
type Node struct {
	NodeID     string    `json:"node_id"`
	State      string    `json:"state"`
	Sandboxes  int       `json:"sandboxes"`
	LastSeenAt time.Time `json:"last_seen_at"`
	Stopped    bool      `json:"stopped,omitempty" doc:"It is offline because it was stopped cleanly."`
	Retiring   bool      `json:"retiring,omitempty" doc:"It has been told to retire, and has not finished."`
	nodeapi.Status
	// Load is as placement knows it. Small changes are not stored.
	Load         nodeapi.Load           `json:"load,omitzero"`
	Capabilities specs.CapabilityReport `json:"capabilities"`
	Config       NodeConfig             `json:"config"`
}

// ConfigPending is the status of a configuration that its node has not acknowledged.
const ConfigPending specs.AckStatus = "pending"

// NodeConfig is the configuration version that a node should have, and whether the node has applied it.
type NodeConfig struct {
	ConfigVersion       string          `json:"config_version"`
	Status              specs.AckStatus `json:"status"`
	Error               *specs.AckError `json:"error,omitempty"`
	EffectiveConfigHash string          `json:"effective_config_hash,omitempty"`
	// Warning names the keys of an applied configuration that have no effect on this node, and says why.
	Warning string `json:"warning,omitempty"`
}

// NodeList is a page of nodes.
type NodeList struct {
	Nodes      []Node `json:"nodes"`
	NextCursor string `json:"next_cursor,omitempty"`
}

// Target selects the nodes that settings apply to: one node, those with a label, or all if both fields are empty.
type Target struct {
	Node  string `json:"node,omitempty"`
	Label string `json:"label,omitempty"`
}

// PushRequest replaces a target's settings.
type PushRequest struct {
	Target
	BaseVersion string `json:"base_version,omitempty" doc:"The target's current config_version; none for its first push. Any other gives a conflict."`
}

// RollbackRequest pushes earlier settings again.
type RollbackRequest struct {
	Target
	To          string `json:"to,omitempty" doc:"A config_version of the target. Default: the latest earlier one that did not fail and was not rolled back."`
	BaseVersion string `json:"base_version,omitempty" doc:"If given, it must be the target's current config_version."`
}

// HistoryRequest asks for the revisions of a node or a label. An empty Target asks for those of every target.
type HistoryRequest struct {
	Target
	Page
}

// Revision is one push. Its secrets are never shown.
type Revision struct {
	// ConfigVersion is empty for a target that has had no push.
	ConfigVersion string `json:"config_version"`
	Target
	Author     string         `json:"author"`
	CreatedAt  time.Time      `json:"created_at"`
	RollbackOf string         `json:"rollback_of,omitempty"`
	Settings   specs.Settings `json:"settings"`
	Failure    Failure        `json:"failure,omitzero" doc:"In the history, why nodes could not apply it."`
	Warning    string         `json:"warning,omitempty" doc:"In the answer to a push, that no node has its label."`
	Skipped    []string       `json:"skipped,omitempty" doc:"In the answer to a rollback, the failed versions that it passed over."`
}

// RevisionList is a page of revisions.
type RevisionList struct {
	Revisions  []Revision `json:"revisions"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

// Comparison holds the current and the proposed settings without secrets, as YAML formatted alike for a diff.
type Comparison struct {
	ConfigVersion string `json:"config_version"`
	Current       string `json:"current"`
	Proposed      string `json:"proposed"`
	Diff          string `json:"diff" doc:"From current to proposed, in the unified format."`
}
