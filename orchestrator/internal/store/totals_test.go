package store

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func foldAll(t *testing.T, s *Store) (err error) {
	for more := true; more; {
		_, more, err = s.FoldUsage(t.Context())
	}
	return err
}

// lived stores a sandbox of the token "ci" that ran from one time until another, or still runs if that is zero.
func (f fixture) lived(from, until time.Time) {
	r := reservation("owner", "a")
	r.CreatedBy = "ci"
	expect.Value(f.Reserve(f.Context(), r, 100))(f)
	made := specs.Sandbox{SandboxID: r.Resource, State: specs.StateRunning, Workdir: "/"}
	f.must(f.SaveReport(f.Context(), r.Resource, made))
	f.must(f.changeOne(f.Context(), `UPDATE sandboxes SET created_at = $1, ended_at = $2 WHERE id = $3`,
		millis(from), millis(until), r.Resource))
}

func TestTotalsOutlastTheirRecordsAndCountNothingTwice(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx, start := f.Context(), time.Now().Truncate(time.Hour).Add(-10*time.Hour)
		at := func(minutes int) time.Time { return start.Add(time.Duration(minutes) * time.Minute) }
		replica := expect.Value(f.open())(f)
		defer replica.Close()
		f.addOnlineNode("a", 10)
		f.lived(at(50), at(130))
		f.lived(at(170), time.Time{})
		expect.Value(f.Reserve(ctx, reservation("owner", "a"), 100))(f) // never made

		key := UsageKey{Hour: HourOf(at(60)), Owner: "owner", Token: "ci"}
		f.SaveCalls("one run", map[UsageKey]int64{key: 5})
		f.SaveCalls("one run", map[UsageKey]int64{key: 3}) // overtaken
		f.SaveCalls("another", map[UsageKey]int64{key: 2})
		key.Model = "tiny"
		event := auditRecord("inference")
		used := Usage{UsageKey: key, ModelCalls: 4, PromptTokens: 100, CompletionTokens: 20}
		send := func(to *Store) error {
			return to.AuditEventsOrRefuse([]adminapi.AuditRecord{event}, []ModelReport{{event.ID, "a", used}})
		}
		onBoth := func(act func(*Store) error) {
			var group errgroup.Group
			group.Go(func() error { return act(f.Store) })
			group.Go(func() error { return act(replica) })
			f.must(group.Wait())
		}
		check := func(when string, s *Store) {
			f.Helper()
			totals := func(by adminapi.Grouping, from, until int, owner string) string {
				query := adminapi.TotalsQuery{By: by, Since: at(from), Until: at(until), Owner: owner}
				return fmt.Sprint(expect.Value(s.SumUsage(ctx, query))(f))
			}
			f.want(when+", four hours", totals(adminapi.ByToken, 0, 240, ""), "[{ci owner  {9000 7 4 100 20}}]")
			f.want(when+", the first", totals(adminapi.ByToken, 0, 60, "owner"), "[{ci owner  {600 0 0 0 0}}]")
			f.want(when+", the third", totals(adminapi.ByToken, 120, 180, ""), "[{ci owner  {1200 0 0 0 0}}]")
			f.want(when+", by model", totals(adminapi.ByModel, 0, 240, ""), "[{  tiny {0 0 4 100 20}}]")
			f.want(when+", another owner", totals(adminapi.ByToken, 0, 240, "other"), "[]")
		}

		onBoth(send)
		check("at first", f.Store)
		f.must(f.Purge(ctx, Retention{MaxCommands: 1}))
		check("after a purge that came before a fold", f.Store)
		onBoth(func(s *Store) error { return foldAll(f.T, s) })
		check("after folds", replica)
		f.must(f.Purge(ctx, Retention{MaxCommands: 1, Audit: -time.Hour}))
		f.want("the records left", countAudit(f.T, f.Store), 0)
		f.want("the sandboxes left", expect.Value(get(ctx, f.Store, single[int], `SELECT COUNT(*) FROM sandboxes`))(f), 2)
		f.must(errors.Join(send(replica), foldAll(f.T, replica)))
		check("after a purge and a resend", f.Store)

		path := filepath.Join(f.TempDir(), "backup.db")
		f.must(f.SaveAs(ctx, path, ""))
		restored := expect.Value(OpenSQLite(ctx, path, unlogged))(f)
		defer restored.Close()
		f.must(errors.Join(send(restored), foldAll(f.T, restored)))
		check("in a backup", restored)
	})
}

func TestTotalsAndReportsArePurgedInTheirTime(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx := f.Context()
		f.addOnlineNode("online", 1)
		f.addOnlineNode("offline", 1)
		f.must(f.changeOne(ctx, `UPDATE nodes SET online = FALSE WHERE id = 'offline'`))
		for nodeID, age := range map[string]time.Duration{"online": time.Hour, "offline": -2 * time.Hour} {
			key := UsageKey{Hour: HourOf(time.Now().Add(-TotalsRetention - age)), Model: nodeID}
			f.must(f.AuditEvents(nil, []ModelReport{{ids.New(AuditPrefix), nodeID, Usage{UsageKey: key, ModelCalls: 1}}}))
		}
		f.must(foldAll(f.T, f.Store))
		f.must(f.changeOne(ctx, `UPDATE model_reports SET received_at = $1`, now()-2*resendTime.Milliseconds()))
		f.must(f.Purge(ctx, Retention{MaxCommands: 1}))
		for _, table := range []string{"model_reports", "usage_totals"} {
			f.want(table, expect.Value(list(ctx, f.Store, single[string], `SELECT model FROM `+table))(f), "[offline]")
		}
	})
}

func TestAnHourNamesOnlySoManyModelsAndCountsTheRestTogether(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		hour := time.Now().Truncate(time.Hour)
		report := func(models ...string) {
			var reports []ModelReport
			for _, model := range models {
				used := Usage{UsageKey: UsageKey{Hour: HourOf(hour), Model: model}, ModelCalls: 1}
				reports = append(reports, ModelReport{ids.New(AuditPrefix), "a", used})
			}
			f.must(errors.Join(f.AuditEvents(nil, reports), foldAll(f.T, f.Store)))
		}
		report("real")
		var madeUp []string
		for i := range maxModelsInAnHour + 9 {
			madeUp = append(madeUp, fmt.Sprint("made-up-", i))
		}
		report(madeUp...)
		report("real", "one more")

		query := adminapi.TotalsQuery{By: adminapi.ByModel, Since: hour, Until: hour.Add(time.Hour)}
		calls := map[string]int64{}
		for _, row := range expect.Value(f.SumUsage(f.Context(), query))(f) {
			calls[row.Model] = row.ModelCalls
		}
		f.want("rows", len(calls), maxModelsInAnHour+1)
		f.want("calls of a known model", calls["real"], int64(2))
		f.want("calls of the rest", calls[otherModels], int64(11))
	})
}
