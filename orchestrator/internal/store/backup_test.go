package store

import (
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

func TestACopyHoldsEveryTableAndValue(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx := f.Context()
		source, err := OpenSQLite(ctx, filepath.Join(f.TempDir(), "source"), slog.New(slog.DiscardHandler))
		f.must(err)
		defer source.Close()
		schema, err := list(ctx, source, single[string], `SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'goose%' AND name NOT LIKE 'sqlite%' ORDER BY name`)
		f.must(err)
		f.want("the tables", slices.Sorted(slices.Values(tables)), schema)

		fixture{T: f.T, Store: source}.addOnlineNode("n", 3)
		for i := range 2*rowsPerInsert + 1 {
			record := adminapi.AuditRecord{ID: ids.New(AuditPrefix), At: time.Now(), ExecID: ids.New(CommandPrefix), SandboxID: "sb"}
			source.journal.later(insertAudit(record))
			if i < 3 {
				f.must(source.AuditCommand(record, "é"))
				source.SaveCommand(Command{Command: adminapi.Command{ExecID: record.ExecID, Status: specs.StatusExited}, Stdout: []byte("\x00\xff")[:i]})
			}
		}
		read := func(s *Store) string {
			records, auditErr := s.AuditRecords(ctx, adminapi.AuditQuery{Page: adminapi.Page{Limit: 1000}})
			commands, commandsErr := s.Commands(ctx, "sb", "", 9)
			totals, totalsErr := s.Totals(ctx)
			f.must(errors.Join(auditErr, commandsErr, totalsErr))
			f.want("records, commands and totals", []any{len(records), len(commands), totals}, "[401 3 {1 0 0 3}]")
			return toJSON(records) + string(commands[1].Stdout) + string(commands[2].Stdout) + commands[0].Command.Command
		}
		before := read(source)
		f.must(source.CopyTo(ctx, f.Store))
		f.want("the copy is the same", read(f.Store) == before, true)
	})
}
