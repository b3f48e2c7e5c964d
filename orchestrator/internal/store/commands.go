package store

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

const maxCommandText = 4096

// Command is a command with the part of its output that is kept.
type Command struct {
	adminapi.Command
	SandboxID      string
	Stdout, Stderr []byte
	// EndCursor is the node's log cursor for the end of the whole output, including any part that is not kept.
	EndCursor string
}

func commandColumns(c *Command) []any {
	return []any{&c.ExecID, &c.SandboxID, &c.Command.Command, timeColumn{&c.StartedAt}, &c.Status, &c.ExitCode, &c.DurationMS, &c.Stdout, &c.Stderr, &c.EndCursor}
}

const selectCommands = `SELECT id, sandbox_id, command, started_at, status, exit_code, duration_ms, stdout, stderr, end_cursor FROM commands`

// AuditCommand is Audit for a call that starts a command. It stores the command in the same commit.
func (s *Store) AuditCommand(record adminapi.AuditRecord, command string) error {
	return s.journal.commit(insertAudit(record), statement{
		`INSERT INTO commands (id, sandbox_id, command, started_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
		[]any{record.ExecID, record.SandboxID, Text(command, maxCommandText), millis(record.At)},
	})
}

// SaveCommand updates a command's status and output, unless it is already stored as ended. The write is deferred.
func (s *Store) SaveCommand(c Command) {
	s.journal.later(statement{
		`UPDATE commands SET status = $1, exit_code = $2, duration_ms = $3, stdout = $4, stderr = $5, end_cursor = $6 WHERE id = $7 AND status = 'running'`,
		[]any{Text(string(c.Status), 32), c.ExitCode, c.DurationMS, c.Stdout, c.Stderr, Text(c.EndCursor, 64), c.ExecID},
	})
}

// LoseCommand marks a running command as killed, for when its sandbox has ended or no longer knows the command.
// The write is deferred.
func (s *Store) LoseCommand(id string) {
	s.journal.later(statement{`UPDATE commands SET status = $1 WHERE id = $2 AND status = 'running'`, []any{string(specs.StatusKilled), id}})
}

// ForgetCommand removes a command that never started. The write is deferred.
func (s *Store) ForgetCommand(id string) {
	s.journal.later(statement{`DELETE FROM commands WHERE id = $1`, []any{id}})
}

// Commands lists a sandbox's commands in id order, starting with the id from.
func (s *Store) Commands(ctx context.Context, sandboxID, from string, limit int) ([]Command, error) {
	if err := s.journal.commit(); err != nil {
		return nil, err
	}
	return list(ctx, s, commandColumns, selectCommands+` WHERE sandbox_id = $1 AND id >= $2 ORDER BY id LIMIT $3`, sandboxID, Text(from, 1024), limit)
}

// RunningCommands lists the commands that started before the given time and are still stored as running. An
// empty sandboxID means every sandbox.
func (s *Store) RunningCommands(ctx context.Context, sandboxID string, before time.Time) ([]Command, error) {
	f := filter{conditions: []string{"status = 'running'"}}
	f.add("started_at < " + f.param(millis(before)))
	f.addIfSet("sandbox_id =", sandboxID)
	query := `SELECT id, sandbox_id FROM commands` + f.page("id", 10000)
	return list(ctx, s, func(c *Command) []any { return []any{&c.ExecID, &c.SandboxID} }, query, f.args...)
}

// LatestCommands lists a sandbox's commands without their output, newest first.
func (s *Store) LatestCommands(ctx context.Context, sandboxID string, limit int) ([]adminapi.Command, error) {
	return list(ctx, s, func(c *adminapi.Command) []any {
		return []any{&c.ExecID, &c.Command, timeColumn{&c.StartedAt}, &c.Status, &c.ExitCode, &c.DurationMS}
	}, `SELECT id, command, started_at, status, exit_code, duration_ms FROM commands WHERE sandbox_id = $1 ORDER BY id DESC LIMIT $2`, sandboxID, limit)
}
