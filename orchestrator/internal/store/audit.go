package store

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// AuditPrefix starts the id of every audit record.
const AuditPrefix = "au"

const (
	maxAuditName = 160
	maxAuditText = 512
	auditFields  = `id, at, request_id, actor, token_id, action, task_id, sandbox_id, node_id, exec_id, detail, outcome, error, duration_ms, model, prompt_tokens, completion_tokens`
)

func auditColumns(r *adminapi.AuditRecord) []any {
	return []any{
		&r.ID, timeColumn{&r.At}, &r.RequestID, &r.Actor, &r.TokenID, &r.Action, &r.TaskID, &r.SandboxID, &r.NodeID, &r.ExecID,
		&r.Detail, &r.Outcome, &r.Error, &r.DurationMS, &r.Model, &r.PromptTokens, &r.CompletionTokens,
	}
}

func name(text string) string { return Text(text, maxAuditName) }

func insertAudit(r adminapi.AuditRecord) statement {
	return statement{
		`INSERT INTO audit (` + auditFields + `) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17) ON CONFLICT DO NOTHING`,
		[]any{
			r.ID, millis(r.At), r.RequestID, name(r.Actor), r.TokenID, name(r.Action), name(r.TaskID), name(r.SandboxID), name(r.NodeID), name(r.ExecID),
			Text(r.Detail, maxAuditText), name(r.Outcome), Text(r.Error, maxAuditText), r.DurationMS, name(r.Model), r.PromptTokens, r.CompletionTokens,
		},
	}
}

// Audit writes records and returns once they are durable. A record whose id is already stored is skipped.
func (s *Store) Audit(records ...adminapi.AuditRecord) error {
	statements := make([]statement, len(records))
	for i, record := range records {
		statements[i] = insertAudit(record)
	}
	return s.journal.commit(statements...)
}

// CompleteAudit adds a call's outcome to its record. The write is deferred.
func (s *Store) CompleteAudit(r adminapi.AuditRecord) {
	s.journal.later(statement{
		`UPDATE audit SET outcome = $1, error = $2, duration_ms = $3, sandbox_id = $4, node_id = $5, task_id = $6 WHERE id = $7`,
		[]any{name(r.Outcome), Text(r.Error, maxAuditText), r.DurationMS, name(r.SandboxID), name(r.NodeID), name(r.TaskID), r.ID},
	})
}

// AuditRecords lists records, newest first. The cursor is the id of the previous page's last record.
func (s *Store) AuditRecords(ctx context.Context, by adminapi.AuditQuery) ([]adminapi.AuditRecord, error) {
	if err := s.journal.commit(); err != nil {
		return nil, err
	}
	var f filter
	f.addIfSet("task_id =", by.TaskID)
	f.addIfSet("sandbox_id =", by.SandboxID)
	f.addIfSet("node_id =", by.NodeID)
	f.addIfSet("actor =", by.Actor)
	f.addIfSet("action =", by.Action)
	f.addIfSet("outcome =", by.Outcome)
	f.addIfSet("id <", by.Cursor)
	if !by.Since.IsZero() {
		f.addIfSet("id >=", firstID(AuditPrefix, by.Since))
	}
	query := `SELECT ` + auditFields + ` FROM audit` + f.page("id DESC", by.Limit)
	return list(ctx, s, auditColumns, query, f.args...)
}
