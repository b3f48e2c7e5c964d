package audit

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

type testLog struct {
	*Log
	t *testing.T
	// db is a second way into the log's database.
	db *sql.DB
}

func withLog(t *testing.T, test func(*testing.T, testLog)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		path, logger := filepath.Join(t.TempDir(), "cynode.db"), slog.New(slog.DiscardHandler)
		l := testLog{Log: &Log{Store: expect.Value(store.OpenSQLite(t.Context(), path, logger))(t), Logger: logger}, t: t}
		defer l.Store.Close()
		l.db = expect.Value(sql.Open("sqlite", path))(t)
		defer l.db.Close()
		test(t, l)
	})
}

func (l testLog) as(name string) context.Context {
	return auth.Caller.With(l.t.Context(), adminapi.Token{ID: name, Owner: name, Name: name})
}

// stored returns the records that another replica would see, and how many calls they stand for.
func (l testLog) stored(query adminapi.AuditQuery) (records []adminapi.AuditRecord, calls int) {
	query.Limit = 9999
	records = expect.Value(l.Store.AuditRecords(l.t.Context(), query))(l.t)
	for _, record := range records {
		calls += max(record.Count, 1)
	}
	return records, calls
}

var errBusy = specs.Errorf(specs.CodeBusy, "too fast")

func TestRepeatedRefusalsShareOneRecordAMinute(t *testing.T) {
	withLog(t, func(t *testing.T, l testLog) {
		for i := range 200 {
			record := l.New(l.as("hasty"), "sandbox.exec")
			record.SandboxID, record.NodeID, record.TaskID, record.Detail = "sb", "node", "task", fmt.Sprint(i)
			expect.Refused(t, record.Refuse(errBusy), specs.CodeBusy)
			time.Sleep(window / 101)
		}
		_ = l.New(l.as("other"), "sandbox.exec").Refuse(errBusy)
		time.Sleep(flushDelay)
		synctest.Wait()
		records, calls := l.stored(adminapi.AuditQuery{Actor: "hasty", TaskID: "task", SandboxID: "sb", Action: "sandbox.exec"})
		expect.Equal(t, "records and calls in two minutes", [2]int{len(records), calls}, [2]int{2 * (singleRefusals + 1), 200})
		expect.Equal(t, "the summary", records[0].Detail+", "+records[0].Error, various+", too fast")
		records, _ = l.stored(adminapi.AuditQuery{Actor: "other"})
		expect.Equal(t, "another owner's has its own record", len(records) == 1 && records[0].Count == 0, true)
	})
}

func TestVaryingTheArgumentsEscapesNoBound(t *testing.T) {
	for name, vary := range map[string]func(r *Record, text string){
		"tool":    func(r *Record, text string) { r.Action = text },
		"sandbox": func(r *Record, text string) { r.SandboxID, r.TaskID = text, text },
		"address": func(r *Record, text string) { r.Actor, r.Share = text, "" },
	} {
		t.Run(name, func(t *testing.T) {
			withLog(t, func(t *testing.T, l testLog) {
				for i := range 1000 {
					record := l.New(l.as("hasty"), "sandbox.exec")
					vary(record, fmt.Sprint(i, strings.Repeat("x", 200)))
					_ = record.Refuse(errBusy)
				}
				l.Close()
				records, calls := l.stored(adminapi.AuditQuery{})
				expect.Equal(t, "calls", calls, 1000)
				if len(records) > maxKinds+singleRefusals+1 {
					t.Errorf("they took %d records", len(records))
				}
			})
		})
	}
}

func TestCountsOutlastADatabaseOutage(t *testing.T) {
	withLog(t, func(t *testing.T, l testLog) {
		refuse := func(calls int) {
			for range calls {
				_ = l.New(l.as("hasty"), "sandbox.exec").Refuse(errBusy)
			}
		}
		refuse(singleRefusals)
		expect.Value(l.db.Exec(`ALTER TABLE audit RENAME TO away`))(t)
		for range 3 {
			refuse(50)
			time.Sleep(window + flushDelay/2)
		}
		synctest.Wait()
		expect.Value(l.db.Exec(`ALTER TABLE away RENAME TO audit`))(t)
		time.Sleep(flushDelay)
		synctest.Wait()
		records, calls := l.stored(adminapi.AuditQuery{})
		expect.Equal(t, "records and calls", [2]int{len(records), calls}, [2]int{singleRefusals + 1, singleRefusals + 150})
	})
}

func TestAFullShareLosesOnlyItsOwnOldestRecords(t *testing.T) {
	withLog(t, func(t *testing.T, l testLog) {
		const limit = 5
		expect.Value(l.db.Exec(`INSERT INTO sandboxes
			(resource_id, id, owner, created_by, task_id, job_id, node_id, image, state, created_at, expires_at)
			VALUES ('sb', 'sb', 'quiet', '', '', '', 'home', '', 'running', 1, 1)`))(t)
		call := func(ctx context.Context, times int) {
			for i := range times {
				record := l.New(ctx, "sandbox.exec")
				record.Detail = fmt.Sprint(i)
				expect.NoError(t, record.Begin())
			}
		}
		report := func(nodeID string, times int) {
			var events []adminapi.AuditRecord
			for range times {
				events = append(events, adminapi.AuditRecord{ID: ids.New("au"), Action: "egress", SandboxID: "sb", NodeID: nodeID})
			}
			expect.NoError(t, l.SaveEvents(events))
		}
		call(l.as("quiet"), limit)
		call(auth.Caller.With(t.Context(), adminapi.Token{ID: "admin.tok", Owner: "flooder", Name: "admin"}), 1)
		call(l.as("flooder"), 30)
		report("home", 40)
		report("impostor", 50)
		expect.NoError(t, l.Trim(t.Context(), limit))

		for query, want := range map[adminapi.AuditQuery]int{
			{Actor: "quiet"}:     limit,
			{Actor: "admin"}:     1,
			{NodeID: "home"}:     limit,
			{NodeID: "impostor"}: limit,
		} {
			records, _ := l.stored(query)
			expect.Equal(t, fmt.Sprint("records of ", query.Actor, query.NodeID), len(records), want)
		}
		records, calls := l.stored(adminapi.AuditQuery{Actor: "flooder"})
		expect.Equal(t, "the flooder's records and calls", [2]int{len(records), calls}, [2]int{limit + 1, 30})
		expect.Equal(t, "its newest and oldest", records[0].Action+" "+records[limit].Detail, adminapi.ActionTrimmed+" 25")

		call(l.as("flooder"), 10)
		expect.NoError(t, l.Trim(t.Context(), limit))
		records, _ = l.stored(adminapi.AuditQuery{Actor: "flooder"})
		expect.Equal(t, "its records after more calls", len(records), limit+1)
	})
}
