package store

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// fixture is an empty database of one kind.
type fixture struct {
	*testing.T
	*Store
	open func() (*Store, error)
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) want(what string, got, want any) {
	f.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		f.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func onBothDatabases(t *testing.T, test func(fixture)) {
	path, url, logger := filepath.Join(t.TempDir(), "a b?#.db"), testenv.Postgres(t), slog.New(slog.DiscardHandler)
	for name, open := range map[string]func() (*Store, error){
		"sqlite":   func() (*Store, error) { return OpenSQLite(t.Context(), path, logger) },
		"postgres": func() (*Store, error) { return OpenPostgres(t.Context(), url, logger) },
	} {
		t.Run(name, func(t *testing.T) {
			f := fixture{T: t, open: open}
			var err error
			f.Store, err = open()
			f.must(err)
			defer f.Close()
			test(f)
		})
	}
}

func (f fixture) addOnlineNode(id string, capacity int, traits ...string) {
	node := Node{Capabilities: specs.CapabilityReport{Node: specs.NodeIdentity{NodeSlug: id}}}
	node.NodeID, node.Status.Capacity = id, capacity
	f.must(errors.Join(f.AddNode(f.Context(), "key", node.Capabilities, ""), f.SaveReports(node, traits), f.MarkSeen(node.Standing)))
}

func reservation(owner, node string) Sandbox {
	r := Sandbox{Resource: ids.New("sb"), Owner: owner}
	r.NodeID, r.JobID, r.ExpiresAt = node, ids.New("job"), time.Now().Add(time.Hour)
	return r
}

func TestConcurrentCreatesStayWithinEveryLimit(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		f.addOnlineNode("small", 5)
		f.addOnlineNode("large", 100, "label:big")
		var granted [3]atomic.Int32
		var group sync.WaitGroup
		for range 20 {
			sameJob := reservation("job", "large")
			sameJob.JobID = "same"
			for i, r := range []Sandbox{reservation(ids.New("own"), "small"), reservation("frugal", "large"), sameJob} {
				group.Go(func() {
					if _, err := f.Reserve(f.Context(), r, 3); err == nil {
						granted[i].Add(1)
					} else if !errors.Is(err, []error{ErrNodeFull, ErrQuota, ErrJobExists}[i]) {
						f.Error(err)
					}
				})
			}
		}
		group.Wait()
		f.want("by node, owner and job", []int32{granted[0].Load(), granted[1].Load(), granted[2].Load()}, "[5 3 1]")
		free, err := f.Candidates(f.Context(), Wish{Traits: []string{"label:big"}}, 9)
		f.want("room", []any{len(free), free[0].Room, err}, "[1 96 <nil>]")

		held, err := f.Sandboxes(f.Context(), SandboxFilter{Owner: "frugal", Limit: 9})
		f.must(errors.Join(err, f.Abandon(f.Context(), held[0])))
		for _, want := range []error{nil, ErrNotFound} {
			_, err = f.End(f.Context(), held[1], specs.StateDestroyed)
			f.want("ending", err, want)
		}
		node, err := f.Standing(f.Context(), "large")
		f.want("places used", []any{node.Used, err}, "[2 <nil>]")
	})
}

func TestAnOfflineNodesSandboxIsUnhealthyAndThenOverdue(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx, r := f.Context(), reservation("owner", "n")
		f.addOnlineNode("n", 1)
		_, err := f.Reserve(ctx, r, 1)
		warm := specs.Sandbox{SandboxID: ids.New("sb"), State: specs.StateRunning, Workdir: "/", TTLSeconds: -1, ExpiresAt: time.Now().Add(-time.Second)}
		f.must(errors.Join(err, f.SaveReport(ctx, r.Resource, warm), f.Abandon(ctx, r)))
		overdue := func(timeout time.Duration) int {
			found, err := f.Overdue(ctx, timeout)
			f.must(err)
			return len(found)
		}
		f.want("while online", overdue(0), 0)
		offline, err := f.MarkOffline(ctx, time.Now().Add(time.Second))
		found, findErr := f.Sandbox(ctx, warm.SandboxID)
		f.want("offline", []any{offline, found.State, overdue(time.Hour), err, findErr}, "[[n] unhealthy 1 <nil> <nil>]")
		f.must(f.AuditCommand(adminapi.AuditRecord{ID: ids.New(AuditPrefix), ExecID: ids.New(CommandPrefix), SandboxID: warm.SandboxID}, "work"))
		f.want("with a command running", []int{overdue(time.Hour), overdue(-time.Second)}, "[0 1]")
	})
}

func TestRecordsAreKeptWholeUntilTheirRetentionEnds(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx, hostile := f.Context(), "'); --\x00\xff"+strings.Repeat("é", 9000)
		var group sync.WaitGroup
		for range 30 {
			group.Go(func() {
				record := adminapi.AuditRecord{ID: ids.New(AuditPrefix), At: time.Now(), TaskID: "task", SandboxID: "sb", ExecID: ids.New(CommandPrefix), Detail: hostile}
				if err := f.AuditCommand(record, hostile); err != nil {
					f.Error(err)
				}
				record.Outcome = "ok"
				f.CompleteAudit(record)
				f.journal.later(statement{query: "INSERT INTO nowhere VALUES (1)"}) // it must spoil nothing else
				f.SaveCommand(Command{Command: adminapi.Command{ExecID: record.ExecID, Status: specs.StatusExited}, Stdout: []byte("\x00\xff")})
			})
		}
		group.Wait()
		f.must(f.Close())
		var err error
		f.Store, err = f.open()
		f.must(err)
		defer f.Close()
		count := func() []int {
			records, auditErr := f.AuditRecords(ctx, adminapi.AuditQuery{TaskID: "task", Outcome: "ok", Since: time.Now().Add(-time.Hour), Page: adminapi.Page{Limit: 99}})
			commands, err := f.Commands(ctx, "sb", "", 99)
			f.must(errors.Join(auditErr, err))
			for _, command := range commands {
				f.want("output", command.Stdout, []byte("\x00\xff"))
			}
			return []int{len(records), len(commands)}
		}
		f.want("after reopening", count(), "[30 30]")
		f.must(f.Purge(ctx, Retention{Logs: time.Hour, Audit: time.Hour, MaxCommands: 7}))
		f.want("within max_commands", count(), "[30 7]")
		f.must(f.Purge(ctx, Retention{Logs: -time.Second, Audit: -time.Second, MaxCommands: 7}))
		f.want("after the retention", count(), "[0 0]")
	})
}

func TestOneOfConcurrentPushesWins(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		var won atomic.Int32
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				if _, err := f.AddRevision(f.Context(), adminapi.Revision{Target: adminapi.Target{Label: "a:b"}}, ""); err == nil {
					won.Add(1)
				} else if !errors.Is(err, ErrConflict) {
					f.Error(err)
				}
			})
		}
		group.Wait()
		current, err := f.CurrentRevisions(f.Context())
		f.want("revisions", []any{won.Load(), len(current), current[0].Label, err}, "[1 1 a:b <nil>]")
	})
}

func TestANewerSchemaIsRefused(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		f.must(f.changeOne(f.Context(), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, TRUE)"))
		_, err := f.open()
		f.want("refused", strings.Contains(fmt.Sprint(err), "newer release"), true)
	})
}

type (
	leaseState struct {
		holder     string
		live       bool
		generation int64
	}
	leaseCall struct {
		verb, holder string
		// lasting is false for a lease that has expired by the time it is granted.
		lasting bool
	}
)

// leaseModel is what a lease must do. A call's output is the generation, or -1 if it was refused.
var leaseModel = porcupine.Model{
	Init: func() any { return leaseState{} },
	Step: func(state, input, output any) (bool, any) {
		s, c := state.(leaseState), input.(leaseCall)
		switch mine := s.holder == c.holder; {
		case c.verb == "release" && mine:
			return output == int64(0), leaseState{generation: s.generation}
		case c.verb == "acquire" && (mine || !s.live), c.verb == "renew" && mine && s.live:
			return output == s.generation+1, leaseState{c.holder, c.lasting, s.generation + 1}
		}
		return output == int64(-1), s
	},
}

func TestLeasesAreLinearizable(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		var clock atomic.Int64
		var histories [6][]porcupine.Operation
		var group sync.WaitGroup
		for client := range histories {
			group.Go(func() {
				random := rand.New(rand.NewPCG(1, uint64(client)))
				for range 60 {
					c := leaseCall{[]string{"acquire", "renew", "release"}[random.IntN(3)], fmt.Sprint("node", random.IntN(3)), random.IntN(4) > 0}
					ttl, began := map[bool]time.Duration{true: time.Hour, false: -time.Hour}[c.lasting], clock.Add(1)
					var lease callctx.Lease
					var err error
					switch c.verb {
					case "acquire":
						lease, err = f.AcquireLease(f.Context(), "r", c.holder, ttl)
					case "renew":
						lease, err = f.RenewLease(f.Context(), "r", c.holder, ttl)
					default:
						err = f.ReleaseLease(f.Context(), "r", c.holder)
					}
					if errors.Is(err, ErrConflict) {
						lease.Generation = -1
					} else if err != nil {
						f.Error(err)
					}
					histories[client] = append(histories[client], porcupine.Operation{ClientId: client, Input: c, Output: lease.Generation, Call: began, Return: clock.Add(1)})
				}
			})
		}
		group.Wait()
		f.want("linearizable", porcupine.CheckOperations(leaseModel, slices.Concat(histories[:]...)), true)
	})
}
