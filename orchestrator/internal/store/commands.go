package store

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxCommandText = 4096
	// A command is unsettled while its log can still change: it runs, or a background child holds its output.
	// The index commands_unsettled has the same condition.
	unsettled = `(status = 'running' OR output_open)`
	settle    = `status = CASE WHEN status = 'running' THEN 'killed' ELSE status END, output_open = FALSE`
)

// Command is a command with the part of its output that is kept.
type Command struct {
	adminapi.Command
	SandboxID      string
	Stdout, Stderr []byte
	// EndCursor is the node's log cursor for the end of the whole output, including any part that is not kept.
	EndCursor  string
	OOMKills   int
	OutputOpen bool
}

const commandFields = `id, command, started_at, status, exit_code, duration_ms`

func briefCommandColumns(c *adminapi.Command) []any {
	return []any{&c.ExecID, &c.Command, timeColumn{&c.StartedAt}, &c.Status, &c.ExitCode, &c.DurationMS}
}

const selectCommands = `SELECT ` + commandFields + `,
	sandbox_id, stdout, stderr, end_cursor, oom_kills, output_open FROM commands`

func commandColumns(c *Command) []any {
	return append(briefCommandColumns(&c.Command),
		&c.SandboxID, &c.Stdout, &c.Stderr, &c.EndCursor, &c.OOMKills, &c.OutputOpen)
}

// updateDuration spares a running command a write just to advance its duration.
func updateDuration(c *adminapi.Command) {
	if c.Status == specs.StatusRunning {
		c.DurationMS = max(c.DurationMS, time.Since(c.StartedAt).Milliseconds())
	}
}

// AuditCommand is Audit for a call that starts a command. It stores the command in the same commit.
func (s *Store) AuditCommand(record adminapi.AuditRecord, command string) error {
	return s.journal.commitOrdinary(insertAudit(record), statement{
		`INSERT INTO commands (id, sandbox_id, command, started_at, audit_id) VALUES ($1, $2, $3, $4, $5)
			ON CONFLICT DO NOTHING`,
		[]any{record.ExecID, record.SandboxID, Text(command, maxCommandText), millis(record.At), record.ID},
	})
}

// SaveCommand updates an unsettled command's status and output, unless what is stored is further on. The write
// is deferred.
func (s *Store) SaveCommand(c Command) {
	end, _ := operations.ParseCursor(c.EndCursor)
	final := c.Status != specs.StatusRunning && !c.OutputOpen
	s.journal.later(statement{
		`UPDATE commands SET status = $1, exit_code = $2, duration_ms = $3, stdout = $4, stderr = $5, end_cursor = $6,
			oom_kills = $7, output_open = $8, written_bytes = $9
			WHERE id = $10 AND ` + unsettled + ` AND ($11 OR written_bytes <= $9) AND (status = 'running' OR $1 <> 'running')`,
		[]any{
			Text(string(c.Status), 32), c.ExitCode, c.DurationMS, c.Stdout, c.Stderr, Text(c.EndCursor, 64),
			c.OOMKills, c.OutputOpen, end[0] + end[1], c.ExecID, final,
		},
	})
}

// AuditExitCode adds the exit code of a command that outlasted its call to that call's record. The write is deferred.
func (s *Store) AuditExitCode(execID string, exitCode int) {
	s.journal.later(statement{
		`UPDATE audit SET exit_code = $1 WHERE exit_code IS NULL AND id = (SELECT audit_id FROM commands WHERE id = $2)`,
		[]any{exitCode, execID},
	})
}

// LoseCommand settles a command whose sandbox has ended or no longer knows it. If it was running, it counts as
// killed. The write is deferred.
func (s *Store) LoseCommand(id string) {
	s.journal.later(statement{`UPDATE commands SET ` + settle + ` WHERE id = $1 AND ` + unsettled, []any{id}})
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
	found, err := list(ctx, s, commandColumns, selectCommands+` WHERE sandbox_id = $1 AND id >= $2 ORDER BY id LIMIT $3`,
		sandboxID, Text(from, 1024), limit)
	for i := range found {
		updateDuration(&found[i].Command)
	}
	return found, err
}

// UnsettledCommands lists the ids of a sandbox's commands that are stored as running or with open output.
func (s *Store) UnsettledCommands(ctx context.Context, sandboxID string) ([]string, error) {
	return list(ctx, s, single[string],
		`SELECT id FROM commands WHERE sandbox_id = $1 AND `+unsettled+` ORDER BY id DESC LIMIT $2`, sandboxID, MaxUnsettled)
}

// LatestCommands lists a sandbox's commands without their output, newest first.
func (s *Store) LatestCommands(ctx context.Context, sandboxID string, limit int) ([]adminapi.Command, error) {
	found, err := list(ctx, s, briefCommandColumns,
		`SELECT `+commandFields+` FROM commands WHERE sandbox_id = $1 ORDER BY id DESC LIMIT $2`, sandboxID, limit)
	for i := range found {
		updateDuration(&found[i])
	}
	return found, err
}

// RunningAndLatestCommands lists a sandbox's running commands, however old, and then up to limit others. Each part
// is newest first, and has no output.
func (s *Store) RunningAndLatestCommands(ctx context.Context, sandboxID string, limit int) ([]adminapi.Command, error) {
	// One statement sees a command that ends meanwhile only once.
	found, err := list(ctx, s, briefCommandColumns, `SELECT `+commandFields+` FROM commands WHERE id IN (
		SELECT id FROM commands WHERE sandbox_id = $1 AND `+unsettled+` AND status = 'running'
		UNION ALL SELECT id FROM (
			SELECT id FROM commands WHERE sandbox_id = $1 AND status <> 'running' ORDER BY id DESC LIMIT $2) AS latest)
		ORDER BY status = 'running' DESC, id DESC LIMIT $3`, sandboxID, limit, limit+MaxUnsettled)
	for i := range found {
		updateDuration(&found[i])
	}
	return found, err
}
