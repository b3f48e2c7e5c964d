package operations

import (
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

const snapshotsPath = "/v1/snapshots"

// Snapshot may be resent because the orchestrator chooses the id, and a node makes each id once.
var Snapshot = declare(specs.Snapshots.Snapshot, noCheck, Operation{
	Name:         "sandbox.snapshot",
	Group:        groupSnapshots,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/snapshots",
	Scope:        ScopeLifecycle,
	Effect:       Adds,
	SafeToResend: true,
	Description: "Save a sandbox's files. Pass the snapshot_id to create to start independent copies. " +
		"Processes, memory and env are not saved.",
})

// ListSnapshots pages through the caller's snapshots.
var ListSnapshots = declare(specs.Snapshots.ListSnapshots, checkListSnapshots, Operation{
	Name:        "sandbox.list_snapshots",
	Group:       groupSnapshots,
	Method:      http.MethodGet,
	Path:        snapshotsPath,
	Scope:       ScopeLifecycle,
	Effect:      Reads,
	Description: "List your snapshots.",
})

func checkListSnapshots(r specs.ListSnapshotsRequest) error { return CheckName("cursor", r.Cursor) }

// DeleteSnapshot ends a snapshot.
var DeleteSnapshot = declare(specs.Snapshots.DeleteSnapshot, noCheck, Operation{
	Name:         "sandbox.delete_snapshot",
	Group:        groupSnapshots,
	Method:       http.MethodDelete,
	Path:         snapshotsPath + "/:snapshot_id",
	Scope:        ScopeLifecycle,
	Effect:       Replaces,
	SafeToResend: true,
	AlwaysServed: true,
	Description:  "Delete a snapshot. Sandboxes that started from it run on.",
})
