package adminapi

import (
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// The endpoints for every owner's snapshots.
var (
	ListSnapshots = admin[SnapshotQuery, SnapshotList](http.MethodGet, "/snapshots",
		"List every owner's snapshots, newest first.")
	DeleteSnapshot = admin[specs.SnapshotName, specs.SnapshotName](http.MethodDelete, "/snapshots/:snapshot_id",
		"Delete any owner's snapshot.")
)

// SnapshotQuery filters snapshots.
type SnapshotQuery struct {
	Owner     string `json:"owner,omitempty" doc:"Only this owner: a token's name or id, or operators."`
	SandboxID string `json:"sandbox_id,omitempty"`
	TaskID    string `json:"task_id,omitempty"`
	NodeID    string `json:"node_id,omitempty"`
	Orphaned  bool   `json:"orphaned,omitempty" doc:"Only those whose owner has no valid token left."`
	Page
}

// Snapshot is a snapshot with its owner.
type Snapshot struct {
	specs.Snapshot
	Owner string `json:"owner,omitempty"`
	// OwnerName is the name of the owner's newest token, or operators.
	OwnerName string `json:"owner_name,omitempty"`
	// Orphaned says that all the owner's tokens are revoked or expired.
	Orphaned bool `json:"orphaned,omitempty"`
}

// SnapshotList is a page of snapshots.
type SnapshotList struct {
	Snapshots  []Snapshot `json:"snapshots"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

// Operators is the owner of what admins create.
const Operators = "operators"

// Holdings is what the owner of a revoked agent token still has.
type Holdings struct {
	Owner     string `json:"owner"`
	Sandboxes int    `json:"sandboxes"`
	Snapshots int    `json:"snapshots"`
	// ValidTokens names the owner's tokens that can still use them.
	ValidTokens []string `json:"valid_tokens,omitempty"`
}
