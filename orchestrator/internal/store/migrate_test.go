package store

import (
	"database/sql"
	"testing"
	"time"

	"github.com/pressly/goose/v3"
	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func TestAMigrationDoesNotDeadlockWithAnOlderReplicasReservation(t *testing.T) {
	t.Parallel()
	ctx, databaseURL := t.Context(), testenv.Postgres(t)
	older := expect.Value(sql.Open("pgx", databaseURL))(t)
	defer older.Close()
	expect.NoError(t, migrate(ctx, goose.DialectPostgres, older, 1))
	reserving := expect.Value(older.BeginTx(ctx, nil))(t)
	expect.Value(reserving.ExecContext(ctx, `SELECT 1 FROM sandboxes`))(t)

	var newer errgroup.Group
	newer.Go(func() error {
		s, err := OpenPostgres(ctx, databaseURL, unlogged)
		if err != nil {
			return err
		}
		return s.Close()
	})
	const blocked = `SELECT count(*) > 0 FROM pg_locks WHERE NOT granted AND relation = 'sandboxes'::regclass`
	expect.Equal(t, "the migration waits", testenv.Eventually(time.Minute, func() (waits bool) {
		return older.QueryRowContext(ctx, blocked).Scan(&waits) == nil && waits
	}), true)
	expect.Value(reserving.ExecContext(ctx, `LOCK owners, nodes IN ROW EXCLUSIVE MODE NOWAIT`))(t)
	expect.NoError(t, reserving.Commit())
	expect.NoError(t, newer.Wait())
}
