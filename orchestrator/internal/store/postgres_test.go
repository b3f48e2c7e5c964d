package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

var unlogged = slog.New(slog.DiscardHandler)

func connected(t *testing.T, databaseURL string) *Store {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	s := expect.Value(OpenPostgres(ctx, databaseURL, unlogged))(t)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// onEveryRoute gives test the URL of an empty database: a direct one, and one through each mode of PgBouncer.
func onEveryRoute(t *testing.T, test func(t *testing.T, databaseURL string)) {
	t.Parallel()
	for _, route := range []string{"direct", "session", "transaction"} {
		t.Run(route, func(t *testing.T) {
			t.Parallel()
			databaseURL := testenv.Postgres(t)
			if route != "direct" {
				databaseURL = testenv.PgBouncer(t, databaseURL, route)
			}
			test(t, databaseURL)
		})
	}
}

func auditRecord(action string) adminapi.AuditRecord {
	return adminapi.AuditRecord{ID: ids.New(AuditPrefix), At: time.Now(), Action: action, Outcome: adminapi.OutcomeDispatched}
}

func countAudit(t *testing.T, s *Store) int {
	t.Helper()
	return expect.Value(get(t.Context(), s, single[int], `SELECT COUNT(*) FROM audit`))(t)
}

func TestThreeBusyReplicasShareADatabase(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, databaseURL string) {
		const callers = 20
		ctx, replicas := t.Context(), make([]*Store, 3)
		var group errgroup.Group
		for i := range replicas {
			group.Go(func() (err error) {
				replicas[i], err = OpenPostgres(ctx, databaseURL, unlogged)
				return err
			})
		}
		expect.NoError(t, group.Wait())
		for _, s := range replicas {
			defer s.Close()
			for range callers {
				group.Go(func() error {
					_, err := s.AcquireLease(ctx, ids.New("sb"), "n", time.Minute)
					return errors.Join(err, s.Audit(auditRecord("a")), s.Ping(ctx))
				})
			}
		}
		expect.NoError(t, group.Wait())

		backup := expect.Value(OpenSQLite(ctx, filepath.Join(t.TempDir(), "backup"), unlogged))(t)
		defer backup.Close()
		expect.NoError(t, replicas[0].CopyTo(ctx, backup))
		expect.NoError(t, replicas[1].changeOne(ctx, `DELETE FROM audit`))
		expect.NoError(t, backup.CopyTo(ctx, replicas[2]))
		expect.Equal(t, "records after a backup and a restore", countAudit(t, replicas[0]), callers*len(replicas))
	})
}

func TestAReplicaThatFallsSilentLosesItsLocks(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, databaseURL string) {
		ctx, healthy := t.Context(), connected(t, databaseURL)
		timeout := func(s *Store) (value string) {
			expect.NoError(t, s.change(ctx, func(t tx) (err error) {
				value, err = first(collect(t, single[string], `SHOW idle_in_transaction_session_timeout`))
				return err
			}))
			return value
		}
		expect.Equal(t, "the default", timeout(healthy), "15s")

		silent := connected(t, databaseURL+"&idle_in_transaction_session_timeout=500")
		const lock = `UPDATE heads SET keyring = keyring + 1`
		err := silent.change(ctx, func(held tx) error {
			expect.NoError(t, held.exec(lock))
			expect.NoError(t, healthy.changeOne(ctx, lock))
			return nil
		})
		expect.Refused(t, err, specs.CodeInternal)
		expect.Equal(t, "commits", expect.Value(silent.Heads(ctx))(t).Keyring, 1)
		expect.Equal(t, "the other replica's setting", timeout(healthy), "15s")
	})
}

func TestASilentFirstHostIsWaitedForOnce(t *testing.T) {
	t.Parallel()
	silent := expect.Value(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer silent.Close()
	var dials atomic.Int32
	go func() {
		for conn, err := silent.Accept(); err == nil; conn, err = silent.Accept() {
			dials.Add(1)
			go func() { _, _ = io.Copy(io.Discard, conn); _ = conn.Close() }()
		}
	}()
	s := connected(t, testenv.WithFirstHost(testenv.Postgres(t), silent.Addr().String()))
	before := dials.Load() // one, and perhaps the driver's request to cancel it
	var group errgroup.Group
	for range 8 {
		group.Go(func() error { return s.changeOne(t.Context(), `SELECT pg_sleep(0.05)`) })
	}
	expect.NoError(t, group.Wait())
	expect.Equal(t, "later dials of the silent host", dials.Load()-before, 0)
}

func TestAServerThatTurnsReadOnlyIsLeft(t *testing.T) {
	t.Parallel()
	ctx, databaseURL := t.Context(), testenv.Postgres(t)
	s := connected(t, databaseURL+"&pool_max_conns=1")
	expect.NoError(t, s.change(ctx, func(t tx) error { return t.exec(`SET default_transaction_read_only = on`) }))
	expect.Refused(t, s.Audit(auditRecord("a")), specs.CodeInternal)
	expect.NoError(t, s.Audit(auditRecord("a")))

	name := expect.Value(url.Parse(databaseURL))(t).Path[1:]
	expect.NoError(t, s.change(ctx, func(t tx) error {
		return t.exec(`ALTER DATABASE ` + name + ` SET default_transaction_read_only = on`)
	}))
	expect.Refused(t, expect.ErrOf(OpenPostgres(ctx, databaseURL, unlogged)), specs.CodeInternal, "read only")
	expect.NoError(t, connected(t, databaseURL+"&target_session_attrs=any").Ping(ctx))
}

func TestConnectionsAreReplacedAfterTheirLifetime(t *testing.T) {
	t.Parallel()
	databaseURL := testenv.Postgres(t)
	s := connected(t, databaseURL+"&pool_max_conns=1&pool_max_conn_lifetime=50ms")
	process := func() int { return expect.Value(get(t.Context(), s, single[int], `SELECT pg_backend_pid()`))(t) }
	before := process()
	expect.Equal(t, "replaced", testenv.Eventually(time.Minute, func() bool { return process() != before }), true)

	for _, parameter := range []string{"pool_max_conns=0", "pool_max_conns=x", "pool_max_conn_lifetime=5"} {
		name, _, _ := strings.Cut(parameter, "=")
		err := expect.ErrOf(OpenPostgres(t.Context(), databaseURL+"&"+parameter, unlogged))
		expect.Refused(t, err, specs.CodeInternal, name+" must be")
	}
}

func TestCallersNeverSeeTheDatabasesOwnErrors(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		const broken = `SELECT secret_column FROM heads`
		for _, err := range []error{
			expect.ErrOf(get(f.Context(), f.Store, single[int], broken)),
			f.changeOne(f.Context(), broken),
			f.journal.commit(statement{query: broken}),
		} {
			expect.Refused(f, err, specs.CodeInternal, "secret_column") // the log gets the cause
			f.want("what a caller sees", specs.AsError(err).Message, "the orchestrator's database is unavailable")
		}
	})
}

func TestAnInterruptedStartIsNotBlamedOnTLS(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := OpenPostgres(ctx, testenv.Postgres(t), unlogged)
	expect.Equal(t, "the error", fmt.Sprint(err), "open the database: context canceled")
}
