package store

import (
	"errors"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestACopyHoldsEveryTableAndValue(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		ctx := f.Context()
		source, err := OpenSQLite(ctx, filepath.Join(f.TempDir(), "source"), slog.New(slog.DiscardHandler))
		f.must(err)
		defer source.Close()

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

func TestABackupLeavesAnOlderSchemaAsItIs(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	path, backupPath := filepath.Join(dir, "live"), filepath.Join(dir, "backup")
	live := newStore(expect.Value(openSQLite(ctx, path, sqliteOptions{schema: 1}))(t), unlogged)
	defer live.Close()
	expect.Value(live.Secret(ctx, "authority", []byte("key")))(t)

	source := expect.Value(ReadSQLite(ctx, path))(t)
	expect.NoError(t, errors.Join(source.SaveAs(ctx, backupPath, dir), source.Close()))
	backup := expect.Value(ReadSQLite(ctx, backupPath))(t)
	defer backup.Close()
	for name, s := range map[string]*Store{"the live database": live, "the backup": backup} {
		schema := expect.Value(get(ctx, s, single[int], `SELECT MAX(version_id) FROM goose_db_version`))(t)
		expect.Equal(t, "the schema of "+name, schema, 1)
	}
	expect.Equal(t, "the origin", expect.Value(backup.Origin(ctx))(t).StateDir, dir)

	// The first release's backup restores through a pooler into today's schema.
	migrated := expect.Value(OpenSQLite(ctx, backupPath, unlogged))(t)
	defer migrated.Close()
	target := connected(t, testenv.PgBouncer(t, testenv.Postgres(t), "transaction"))
	expect.NoError(t, migrated.CopyTo(ctx, target))
	expect.Equal(t, "the secret", string(expect.Value(target.Secret(ctx, "authority", []byte("new")))(t)), "key")
}
