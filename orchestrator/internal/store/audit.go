package store

import (
	"context"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
)

// AuditPrefix starts the id of every audit record.
const AuditPrefix = "au"

const (
	maxAuditName = 160
	maxAuditText = 512
	auditFields  = `id, at, request_id, actor, token_id, action, task_id, sandbox_id, node_id, exec_id,
		detail, outcome, error, duration_ms, model, prompt_tokens, completion_tokens, count, share, exit_code`
	insertRecord = `INSERT INTO audit (` + auditFields + `)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20)`
)

func auditColumns(r *adminapi.AuditRecord) []any {
	return []any{
		&r.ID, timeColumn{&r.At}, &r.RequestID, &r.Actor, &r.TokenID, &r.Action, &r.TaskID, &r.SandboxID, &r.NodeID,
		&r.ExecID, &r.Detail, &r.Outcome, &r.Error, &r.DurationMS, &r.Model, &r.PromptTokens, &r.CompletionTokens,
		&r.Count, &r.Share, &r.ExitCode,
	}
}

func name(text string) string { return Text(text, maxAuditName) }

// Storable returns a record as it would be stored, with its texts cut to their limits.
func Storable(r adminapi.AuditRecord) adminapi.AuditRecord {
	names := []*string{&r.Actor, &r.Action, &r.TaskID, &r.SandboxID, &r.NodeID, &r.ExecID, &r.Outcome, &r.Model}
	for _, text := range names {
		*text = name(*text)
	}
	r.Detail, r.Error = Text(r.Detail, maxAuditText), Text(r.Error, maxAuditText)
	return r
}

func auditValues(record adminapi.AuditRecord) []any {
	r := Storable(record)
	return []any{
		r.ID, millis(r.At), r.RequestID, r.Actor, r.TokenID, r.Action, r.TaskID, r.SandboxID, r.NodeID,
		r.ExecID, r.Detail, r.Outcome, r.Error, r.DurationMS, r.Model, r.PromptTokens, r.CompletionTokens,
		r.Count, r.Share, r.ExitCode,
	}
}

func insertAudit(r adminapi.AuditRecord) statement {
	return statement{insertRecord + ` ON CONFLICT DO NOTHING`, auditValues(r)}
}

// SaveSummaries is Audit for summaries that still grow. Each replaces a stored copy with a lower count.
func (s *Store) SaveSummaries(summaries ...adminapi.AuditRecord) error {
	statements := make([]statement, len(summaries))
	for i, summary := range summaries {
		statements[i] = statement{insertRecord + ` ON CONFLICT (id) DO UPDATE SET
			request_id = $3, actor = $4, token_id = $5, action = $6, task_id = $7, sandbox_id = $8, node_id = $9,
			exec_id = $10, detail = $11, error = $13, duration_ms = $14, count = $18
			WHERE audit.count < $18`, auditValues(summary)}
	}
	return s.journal.commitOrdinary(statements...)
}

// Audit writes records and returns once they are durable. A record whose id is already stored is skipped.
func (s *Store) Audit(records ...adminapi.AuditRecord) error {
	return s.commitRecords(records, insertAudits(records))
}

// AuditEvents is Audit for a node's events. What they add to the totals is stored in the same commit.
func (s *Store) AuditEvents(records []adminapi.AuditRecord, reports []ModelReport) error {
	return s.commitRecords(records, append(insertAudits(records), insertModelReports(reports)...))
}

// AuditEventsOrRefuse is AuditEvents for a node that can keep its events. On a full disk it fails with ErrDiskFull.
func (s *Store) AuditEventsOrRefuse(records []adminapi.AuditRecord, reports []ModelReport) error {
	return s.journal.commitOrdinary(append(insertAudits(records), insertModelReports(reports)...)...)
}

func insertAudits(records []adminapi.AuditRecord) []statement {
	statements := make([]statement, len(records))
	for i, record := range records {
		statements[i] = insertAudit(record)
	}
	return statements
}

// CompleteAudit adds a call's outcome to its record. The write is deferred.
func (s *Store) CompleteAudit(r adminapi.AuditRecord) {
	s.journal.laterEssential(statement{
		`UPDATE audit SET outcome = $1, error = $2, duration_ms = $3, sandbox_id = $4, node_id = $5, task_id = $6,
			exit_code = COALESCE($7, exit_code) WHERE id = $8`,
		[]any{
			name(r.Outcome), Text(r.Error, maxAuditText), r.DurationMS, name(r.SandboxID), name(r.NodeID), name(r.TaskID),
			r.ExitCode, r.ID,
		},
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
	if nodeID, isNode := strings.CutPrefix(by.Actor, "node:"); isNode {
		// A node's events have their sandbox's token as the actor, and are also found by the node.
		f.add("(actor = " + f.param(Text(by.Actor, 1024)) + " OR (node_id = " + f.param(Text(nodeID, 1024)) +
			" AND action IN " + f.set(nodeapi.EventActions) + "))")
	} else {
		f.addIfSet("actor =", by.Actor)
	}
	f.addIfSet("action =", by.Action)
	f.addIfSet("outcome =", by.Outcome)
	f.addIfSet("id <", by.Cursor)
	if !by.Since.IsZero() {
		f.addIfSet("id >=", firstID(AuditPrefix, by.Since))
	}
	query := `SELECT ` + auditFields + ` FROM audit` + f.page("id DESC", by.Limit)
	return list(ctx, s, auditColumns, query, f.args...)
}
