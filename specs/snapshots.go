package specs

import "time"

// SnapshotRequest asks for a copy of a sandbox's files.
type SnapshotRequest struct {
	SandboxID  string `json:"sandbox_id"`
	TTLSeconds int    `json:"ttl_seconds,omitempty" doc:"The snapshot is deleted after this long. Default: a day."`
}

// Snapshot describes a sandbox's saved files. It lives on the node that made it.
type Snapshot struct {
	SnapshotID string `json:"snapshot_id"`
	SandboxID  string `json:"sandbox_id"`
	TaskID     string `json:"task_id"`
	NodeID     string `json:"node_id"`
	// Image is the image that the first sandbox ran, whose policy the snapshot stays under.
	Image string `json:"image"`
	// SizeBytes counts what the sandbox had added or changed.
	SizeBytes int64     `json:"size_bytes"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
}

// ListSnapshotsRequest asks for a page of the caller's snapshots.
type ListSnapshotsRequest struct {
	SandboxID string `json:"sandbox_id,omitempty" doc:"Only this sandbox's snapshots."`
	Cursor    string `json:"cursor,omitempty" doc:"The previous page's next_cursor."`
}

// SnapshotList is one page of snapshots, oldest first.
type SnapshotList struct {
	Snapshots  []Snapshot `json:"snapshots"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

// SnapshotName names a snapshot.
type SnapshotName struct {
	SnapshotID string `json:"snapshot_id"`
}
