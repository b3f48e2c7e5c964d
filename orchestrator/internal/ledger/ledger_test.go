package ledger

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

var quiet = slog.New(slog.DiscardHandler)

func emptyStore(t *testing.T) *store.Store {
	db := expect.Value(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db"), quiet))(t)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func newFleet(t *testing.T, authority string) *store.Store {
	db := emptyStore(t)
	expect.Value(db.Secret(t.Context(), "authority", []byte(authority)))(t)
	return db
}

func ledgerOf(db *store.Store, dir string) *Ledger {
	return &Ledger{Store: db, Dir: dir, Ballast: ballast.New(dir, 0), Logger: quiet}
}

func join(t *testing.T, db *store.Store, id string) {
	var node store.Node
	node.NodeID, node.Capabilities.Node.NodeSlug, node.Status.Capacity = id, id, 1
	expect.NoError(t, errors.Join(db.AddNode(t.Context(), "key", node.Capabilities, ""), db.SaveReports(node, nil)))
	expect.NoError(t, db.MarkSeen(node.Standing))
}

// start does what an orchestrator does when it starts, and returns how many revocations the database lacked.
func start(t *testing.T, db *store.Store, dir string) int {
	l := ledgerOf(db, dir)
	expect.Value(l.Read(t.Context(), dir))(t)
	return len(expect.Value(l.Enforce(t.Context()))(t))
}

func TestRevocationsOutlastTheDatabase(t *testing.T) {
	ctx, dir, live := t.Context(), t.TempDir(), newFleet(t, "ours")
	for _, id := range []string{"sound", "revoked", "removed"} {
		join(t, live, id)
		expect.NoError(t, live.AddToken(adminapi.Token{ID: id}, id, false))
	}
	sandbox := store.Sandbox{Resource: "sb", Owner: "owner"}
	sandbox.NodeID = "removed"
	expect.Value(live.Reserve(ctx, sandbox, 1))(t)
	restored := expect.Value(store.OpenPostgres(ctx, testenv.Postgres(t), quiet))(t)
	defer restored.Close()
	expect.NoError(t, live.CopyTo(ctx, restored))

	join(t, live, "newer")
	expect.NoError(t, errors.Join(
		live.RevokeNode(ctx, "revoked"),
		live.RevokeNode(ctx, "newer"),
		live.DeleteNode(ctx, "removed"),
		live.RevokeToken(ctx, "revoked"),
		live.RevokeSigned(ctx, "jti-1", time.Now().Add(time.Hour)),
	))
	ledgerOf(live, dir).Sync(ctx)
	ledgerOf(newFleet(t, "started by mistake"), dir).Sync(ctx)

	expect.Equal(t, "revocations that the backup lacked", start(t, restored, dir), 5)
	for id, want := range map[string]bool{"sound": false, "revoked": true, "newer": true} {
		expect.Equal(t, "node "+id+" is revoked", expect.Value(restored.Node(ctx, id))(t).Revoked, want)
	}
	expect.Equal(t, "the removed node", expect.ErrOf(restored.Standing(ctx, "removed")), store.ErrNotFound)
	expect.Equal(t, "its sandbox", expect.Value(restored.Sandbox(ctx, "sb"))(t).State, specs.StateDestroyed)
	for id, want := range map[string]bool{"sound": false, "revoked": true} {
		expect.Equal(t, "token "+id+" is revoked", !expect.Value(restored.Token(ctx, id))(t).RevokedAt.IsZero(), want)
	}
	expect.Equal(t, "revoked signed tokens", len(expect.Value(restored.RevokedSigned(ctx))(t)), 1)
	expect.Equal(t, "revocations lacking at the next start", start(t, restored, dir), 0)
}

func TestAnOldListDoesNotShutOutANodeThatWasLetInAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, dir, db := t.Context(), t.TempDir(), newFleet(t, "ours")
		join(t, db, "n")
		expect.NoError(t, db.RevokeNode(ctx, "n"))
		ledgerOf(db, dir).Sync(ctx)
		expect.NoError(t, db.DeleteNode(ctx, "n"))
		expect.Equal(t, "changes after the removal", start(t, db, dir), 0)
		time.Sleep(time.Second)
		join(t, db, "n")
		expect.Equal(t, "changes after it joined again", start(t, db, dir), 0)
	})
}

func TestAnotherReplicasRevocationIsCopied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, dir, db := t.Context(), t.TempDir(), newFleet(t, "ours")
		l := ledgerOf(db, dir)
		go l.Follow(ctx)
		expect.NoError(t, errors.Join(db.AddToken(adminapi.Token{ID: "leaked"}, "hash", false), db.RevokeToken(ctx, "leaked")))
		time.Sleep(syncInterval)
		synctest.Wait()
		path := expect.Value(l.path(ctx, dir))(t)
		expect.Contains(t, string(expect.Value(os.ReadFile(path))(t)), "leaked")

		expect.NoError(t, os.WriteFile(path, []byte("{"), 0o600))
		expect.Refused(t, expect.ErrOf(l.Read(ctx, dir)), specs.CodeInternal, path, "move the file away")
	})
}
