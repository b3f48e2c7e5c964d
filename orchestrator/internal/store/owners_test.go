package store

import (
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestASnapshotIsOrphanedOnceItsOwnerHasNoValidToken(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx, later := f.Context(), time.Now().Add(time.Hour)
		addToken := func(name, owner string, expiresAt time.Time, transient bool) string {
			token := adminapi.Token{ID: ids.New("tok"), Name: name, Role: adminapi.RoleAgent, Owner: owner, ExpiresAt: expiresAt}
			f.must(f.AddToken(token, token.ID, transient))
			return token.ID
		}
		f.must(f.RevokeToken(ctx, addToken("old", "rotated", time.Time{}, false)))
		addToken("new", "rotated", later, false)
		addToken("lapsed", "expired", time.Now().Add(-time.Hour), false)
		addToken("admin", "expired", later, true)
		for _, owner := range []string{"rotated", "expired", adminapi.Operators} {
			snapshot := specs.Snapshot{SnapshotID: "snap-" + owner, ExpiresAt: later}
			f.must(f.ReserveSnapshot(ctx, owner, snapshot, 1))
			f.must(f.CompleteSnapshot(ctx, snapshot))
		}
		owners := func(query adminapi.SnapshotQuery) (names []any) {
			query.Limit = 10
			for _, snapshot := range expect.Value(f.OwnedSnapshots(ctx, query, ""))(f) {
				names = append(names, snapshot.OwnerName, snapshot.Orphaned)
			}
			return names
		}
		f.want("all", owners(adminapi.SnapshotQuery{}), "[new false operators false lapsed true]")
		f.want("the orphans", owners(adminapi.SnapshotQuery{Orphaned: true}), "[lapsed true]")
		f.want("what is held", expect.Value(f.Holdings(ctx, "rotated"))(f), "{rotated 0 1 [new]}")

		record := auditRecord("sandbox.exec")
		record.SandboxID, record.TaskID, record.NodeID = "sb-purged", "task-purged", "a"
		mistyped := auditRecord("sandbox.exec")
		mistyped.SandboxID = "mistyped-purged"
		f.must(f.Audit(record, mistyped))
		f.want("snapshots", expect.Value(f.IDsEndingWith(ctx, adminapi.SnapshotIDs, "ed"))(f), "[snap-expired snap-rotated]")
		f.want("sandboxes", expect.Value(f.IDsEndingWith(ctx, adminapi.SandboxIDs, "purged"))(f), "[sb-purged]")
		f.want("tasks", expect.Value(f.IDsEndingWith(ctx, adminapi.TaskIDs, "purged"))(f), "[task-purged]")
	})
}
