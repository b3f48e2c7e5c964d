package store

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

// addSandbox returns the id of a new sandbox on the node "n".
func (f fixture) addSandbox(owner string) string {
	f.Helper()
	id := ids.New("sb")
	f.must(f.changeOne(f.Context(), `INSERT INTO sandboxes
		(resource_id, id, owner, created_by, task_id, job_id, node_id, image, state, created_at, expires_at)
		VALUES ($1, $1, $2, '', '', $1, 'n', '', 'running', 1, 1)`, id, owner))
	return id
}

func (f fixture) addCommands(sandboxID string, n int, status specs.Status) (execIDs []string) {
	f.Helper()
	for range n {
		id := ids.New(CommandPrefix)
		f.journal.later(statement{
			`INSERT INTO commands (id, sandbox_id, command, started_at, status) VALUES ($1, $2, '', $3, $4)`,
			[]any{id, sandboxID, now(), string(status)},
		})
		execIDs = append(execIDs, id)
	}
	f.must(f.journal.commit())
	return execIDs
}

func (f fixture) commandIDs(sandboxID string) (execIDs []string) {
	f.Helper()
	commands, err := f.Commands(f.Context(), sandboxID, "", 9999)
	f.must(err)
	for _, command := range commands {
		execIDs = append(execIDs, command.ExecID)
	}
	return execIDs
}

func TestTheCapOnCommandsTakesFromWhoeverHoldsMost(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		quiet, middling := f.addSandbox("quiet"), f.addSandbox("middling")
		flooded, floodedToo := f.addSandbox("flooder"), f.addSandbox("flooder")
		few := f.addCommands(quiet, 3, specs.StatusExited)
		some := f.addCommands(middling, 12, specs.StatusExited)
		running := f.addCommands(flooded, 2, specs.StatusRunning)
		f.addCommands(flooded, 600, specs.StatusExited)
		many := f.addCommands(floodedToo, 30, specs.StatusExited)
		purge := func(logs time.Duration, most int) {
			f.must(f.Purge(f.Context(), Retention{Logs: logs, Audit: time.Hour, MaxCommands: most}))
		}

		purge(time.Hour, 40)
		f.want("the quiet owner's", f.commandIDs(quiet), few)
		f.want("the middling owner's", f.commandIDs(middling), some)
		f.want("the flooder's", [][]string{f.commandIDs(flooded), f.commandIDs(floodedToo)}, [][]string{running, many[5:]})

		purge(time.Hour, 19)
		f.want("two owners, cut to one level", []int{len(f.commandIDs(middling)), len(f.commandIDs(floodedToo))}, "[8 8]")
		f.want("the quiet owner's", f.commandIDs(quiet), few)

		purge(time.Hour, 1)
		f.want("running ones, past the cap", f.commandIDs(flooded), running)
		purge(-time.Second, 40)
		f.want("running ones, past their time", f.commandIDs(flooded), running)
	})
}

func TestAGuestCannotKeepCommandsRunningWithoutBound(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		honest, lying := f.addSandbox("honest"), f.addSandbox("liar")
		f.addCommands(honest, 2, specs.StatusRunning)
		lies := f.addCommands(lying, 300, specs.StatusRunning)
		claim := func(i int) error { return f.ClaimCommand(f.Context(), lies[i], "replica", time.Hour) }
		f.want("followers", []error{claim(MaxUnsettled - 1), claim(MaxUnsettled)}, []error{nil, ErrConflict})
		f.must(f.Purge(f.Context(), Retention{Logs: time.Hour, Audit: time.Hour, MaxCommands: 10}))
		f.want("commands kept", []int{len(f.commandIDs(honest)), len(f.commandIDs(lying))}, "[2 256]")
	})
}

func TestSummariesOnlyGrowAndSharesAreTrimmedApart(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		summary := adminapi.AuditRecord{ID: ids.New(AuditPrefix), Share: "quiet"}
		for _, summary.Count = range []int{1, 7, 3} {
			f.must(f.SaveSummaries(summary))
		}
		var records []adminapi.AuditRecord
		for _, share := range []string{"", "", "", "flooder", "flooder", "flooder"} {
			records = append(records, adminapi.AuditRecord{ID: ids.New(AuditPrefix), Actor: share, Share: share})
		}
		f.must(f.Audit(records...))
		for share, want := range map[string]Trimmed{"quiet": {}, "": {}, "flooder": {2, "flooder"}} {
			trimmed, err := f.TrimAudit(f.Context(), share, 1)
			f.want("trimmed from "+share, []any{trimmed, err}, []any{want, nil})
		}
		left, err := f.AuditRecords(f.Context(), adminapi.AuditQuery{Page: adminapi.Page{Limit: 9}})
		f.want("what is left", []any{left, err}, []any{
			[]adminapi.AuditRecord{records[5], records[2], records[1], records[0], {ID: summary.ID, Share: "quiet", Count: 7}}, nil,
		})
	})
}

func TestOneOfConcurrentReplicasFollowsACommand(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx, id := f.Context(), f.addCommands("sb", 1, specs.StatusRunning)[0]
		won := make(chan string, 8)
		var group sync.WaitGroup
		for i := range cap(won) {
			group.Go(func() {
				if err := f.ClaimCommand(ctx, id, fmt.Sprint(i), time.Hour); err == nil {
					won <- fmt.Sprint(i)
				} else if !errors.Is(err, ErrConflict) {
					f.Error(err)
				}
			})
		}
		group.Wait()
		f.want("followers", len(won), 1)
		listed := func(replica string) int {
			found, err := f.CommandsToFollow(ctx, replica)
			f.must(err)
			return len(found)
		}
		winner := <-won
		f.want("listed for it and for another", []int{listed(winner), listed("late")}, "[1 0]")
		f.must(f.KeepFollowing(ctx, winner, -time.Second))
		f.want("once it is dead", []any{listed("late"), f.ClaimCommand(ctx, id, "late", time.Hour)}, "[1 <nil>]")
		f.want("when it comes back", f.ClaimCommand(ctx, id, winner, time.Hour), ErrConflict)
	})
}

func TestALateAnswerNeverUndoesANewerOne(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		id := f.addCommands("sb", 1, specs.StatusRunning)[0]
		save := func(status specs.Status, open bool, stdout string) string {
			f.SaveCommand(Command{
				Command:    adminapi.Command{ExecID: id, Status: status},
				Stdout:     []byte(stdout),
				EndCursor:  fmt.Sprint(len(stdout), ".0"),
				OutputOpen: open,
			})
			found, err := f.Commands(f.Context(), "sb", "", 1)
			f.must(err)
			return fmt.Sprintf("%s %t %s", found[0].Status, found[0].OutputOpen, found[0].Stdout)
		}
		f.want("the shell ends", save(specs.StatusExited, true, "ab"), "exited true ab")
		f.want("a late running", save(specs.StatusRunning, false, "ab"), "exited true ab")
		f.want("a late, shorter output", save(specs.StatusExited, true, "a"), "exited true ab")
		f.want("a child writes", save(specs.StatusExited, true, "abc"), "exited true abc")
		f.LoseCommand(id)
		f.want("after the sandbox's end", save(specs.StatusKilled, true, "abcd"), "exited false abc")
	})
}
