package store

import (
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/pressly/goose/v3"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestStoppingRetiringAndFailedPushes(t *testing.T) {
	t.Parallel()
	onBothDatabases(t, func(f fixture) {
		ctx, order := f.Context(), nodeapi.RetireOrder{AllModels: true}
		f.addOnlineNode("a", 2, "label:x")
		f.addOnlineNode("b", 2)
		f.must(f.SetStopped(ctx, "b", true))
		f.want("totals", expect.Value(f.Totals(ctx))(f), Totals{Online: 1, Offline: 1, Capacity: 2})
		f.want("all nodes", expect.Value(f.Census(ctx, Wish{}))(f), Census{Online: 1, Offline: 1})

		expect.Value(f.Reserve(ctx, reservation("owner", "a"), 10))(f)
		f.want("retiring a node in use", f.OrderRetirement(ctx, "a", order, false), ErrConflict)
		f.want("its state", expect.Value(f.Census(ctx, Wish{Traits: []string{"label:x"}}))(f), Census{Online: 1})
		f.must(f.OrderRetirement(ctx, "a", order, true))
		f.want("the order", expect.Value(f.Standing(ctx, "a"))(f).Retire, &order)
		f.must(f.SetDraining(ctx, "a", false))
		f.want("after an undrain", expect.Value(f.Standing(ctx, "a"))(f).Retire, nil)

		f.must(f.EndRetirement(ctx, "b", nodeapi.RetireOutcome{Error: "no engine"}))
		f.want("removed after a failure", expect.Value(f.WasRemoved(ctx, "b", "key"))(f), false)
		f.must(f.EndRetirement(ctx, "b", nodeapi.RetireOutcome{Kept: []string{"a model"}}))
		f.want("removed", expect.Value(f.WasRemoved(ctx, "b", "key"))(f), true)
		f.want("the outcome", expect.Value(f.RetireOutcome(ctx, "b"))(f).Kept, []string{"a model"})
		f.addOnlineNode("b", 2)
		f.want("once the id is in use again", expect.ErrOf(f.RetireOutcome(ctx, "b")), ErrNotFound)

		pushed := []adminapi.Revision{expect.Value(f.AddRevision(ctx, adminapi.Revision{}, ""))(f)}
		for _, node := range []string{"b", "a", "a"} {
			f.must(f.MarkFailed(pushed[0].ConfigVersion, node, specs.AckFailed, "on "+node))
		}
		f.must(f.AddFailures(ctx, pushed))
		want := adminapi.Failure{Nodes: 2, NodeID: "a", Status: specs.AckFailed, Message: "on a"}
		f.want("the failure", pushed[0].Failure, want)
	})
}

func TestAJoinTokenThatTheFirstReleaseSpentIsShownAsUsed(t *testing.T) {
	t.Parallel()
	ctx, path := t.Context(), filepath.Join(t.TempDir(), "cynode.db")
	older := expect.Value(sql.Open("sqlite", path))(t)
	expect.NoError(t, migrate(ctx, goose.DialectSQLite3, older, 1))
	expect.Value(older.ExecContext(ctx, `INSERT INTO tokens VALUES
		('used', 'a', '*', 'join', '', 'null', 0, 0, 0, FALSE, 1, 0, 2),
		('revoked', 'b', '*', 'join', '', 'null', 0, 0, 0, FALSE, 1, 0, 2);
		INSERT INTO audit VALUES ('1', 2, '', '', 'used', 'node.register', '', '', 'n', '', '', 'ok', '', 0, '', 0, 0)`))(t)
	expect.NoError(t, older.Close())
	s := expect.Value(OpenSQLite(ctx, path, unlogged))(t)
	defer s.Close()
	for _, id := range []string{"used", "revoked"} {
		expect.Equal(t, "state", expect.Value(s.Token(ctx, id))(t).State(), id)
	}
}
