package totals

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func withStore(t *testing.T, test func(*testing.T, *store.Store)) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "db")
		db := expect.Value(store.OpenSQLite(t.Context(), path, slog.New(slog.DiscardHandler)))(t)
		defer db.Close()
		test(t, db)
	})
}

func TestCallsAddUpOverReplicasAndHours(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		one, other, began := New(db, metrics.New()), New(db, metrics.New()), time.Now()
		agent := adminapi.Token{ID: "tok-1", Owner: "tok-1", Name: "ci"}
		for range 10 {
			one.CountCall(agent)
			other.CountCall(agent)
			time.Sleep(30 * time.Minute)
		}
		one.CountCall(adminapi.Token{ID: "tok-2.tok-3", Owner: agent.Owner, Name: "admin"})
		all := expect.Value(one.Query(t.Context(), adminapi.TotalsQuery{}))(t)
		expect.Equal(t, "the rows", fmt.Sprint(all.Rows), "[{ci tok-1  {0 20 0 0 0}} {admin operators  {0 1 0 0 0}}]")

		query := adminapi.TotalsQuery{Since: began.Add(70 * time.Minute), Until: began.Add(130 * time.Minute)}
		part := expect.Value(one.Query(t.Context(), query))(t)
		expect.Equal(t, "the hours", fmt.Sprint(part.Since.Sub(began), part.Until.Sub(began)), "1h0m0s 3h0m0s")
		expect.Equal(t, "their calls", part.Total.Calls, 8)
		query.Since, query.Until = query.Until, query.Since
		expect.Refused(t, expect.ErrOf(one.Query(t.Context(), query)), specs.CodeInvalidArgument, "must be before until")
	})
}

func TestRowsAndSeriesAreBounded(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		totals := New(db, metrics.New())
		for i := range maxRows + 1 {
			totals.CountCall(adminapi.Token{Name: fmt.Sprint("token ", i)})
		}
		all := expect.Value(totals.Query(t.Context(), adminapi.TotalsQuery{}))(t)
		expect.Equal(t, "the answer", fmt.Sprint(len(all.Rows), all.Truncated, all.Total.Calls), "1000 true 1001")
		expect.Equal(t, "the series", totals.counters.calls.DeletePartialMatch(nil), maxLabelValues+1)
	})
}
