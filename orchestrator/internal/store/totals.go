package store

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// UsageKey says whose usage a row of the totals holds, and of which hour.
type UsageKey struct {
	// Hour is the Unix milliseconds at which it starts.
	Hour int64
	// Token is a token's name.
	Owner, Token, Model string
}

// HourOf returns the UsageKey.Hour that holds t.
func HourOf(t time.Time) int64 { return t.Truncate(time.Hour).UnixMilli() }

// Usage is an addition to the totals.
type Usage struct {
	UsageKey
	SandboxMS, ModelCalls, PromptTokens, CompletionTokens int64
}

// ModelReport is what one event of a node adds to the totals.
type ModelReport struct {
	EventID, NodeID string
	Usage
}

func insertModelReports(reports []ModelReport) (statements []statement) {
	for _, r := range reports {
		statements = append(statements, statement{
			`INSERT INTO model_reports
				(id, node_id, received_at, hour, owner, token, model, model_calls, prompt_tokens, completion_tokens)
				VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING`,
			[]any{
				r.EventID, r.NodeID, now(), r.Hour, r.Owner, name(r.Token), name(r.Model),
				r.ModelCalls, r.PromptTokens, r.CompletionTokens,
			},
		})
	}
	return statements
}

// SaveCalls stores how many calls a source has served so far. The write is deferred. It holds totals and not
// additions, so it may be repeated, and the next one makes up for one that is lost.
func (s *Store) SaveCalls(source string, calls map[UsageKey]int64) {
	var statements []statement
	for key, count := range calls {
		statements = append(statements, statement{
			`INSERT INTO usage_totals (hour, owner, token, model, source, calls) VALUES ($1, $2, $3, '', $4, $5)
				ON CONFLICT (hour, owner, token, model, source) DO UPDATE SET calls = $5 WHERE usage_totals.calls < $5`,
			[]any{key.Hour, key.Owner, name(key.Token), source, count},
		})
	}
	if len(statements) > 0 {
		s.journal.later(statements...)
	}
}

const (
	// A sandbox's time is counted once its node has made it, which is when it gets its workdir.
	uncountedSandboxes = `sandboxes WHERE NOT counted AND workdir <> ''`
	sandboxEnd         = `CASE WHEN gone_by > 0 AND gone_by < ended_at THEN gone_by ELSE ended_at END`
)

// allUsage lists everything that was used from $1 to $2, which are whole hours; $3 is the time now. Being one
// statement, it sees each amount once, whether or not FoldUsage has moved that.
const allUsage = `
	SELECT owner, token, model, sandbox_ms, calls, model_calls, prompt_tokens, completion_tokens
		FROM usage_totals WHERE hour >= $1 AND hour < $2
	UNION ALL SELECT owner, token, model, 0, 0, model_calls, prompt_tokens, completion_tokens
		FROM model_reports WHERE counted = FALSE AND hour >= $1 AND hour < $2
	UNION ALL SELECT owner, created_by, '',
		CASE WHEN ended < $2 THEN ended ELSE $2 END - CASE WHEN created_at > $1 THEN created_at ELSE $1 END, 0, 0, 0, 0
		FROM (SELECT owner, created_by, created_at, CASE WHEN ended_at = 0 THEN $3 ELSE ` + sandboxEnd + ` END AS ended
			FROM ` + uncountedSandboxes + ` AND created_at < $2) AS lives
		WHERE ended > $1 AND ended > created_at`

// SumUsage sums up a period's usage, with the largest first. by.Owner is an owner's id, and its times are whole hours.
func (s *Store) SumUsage(ctx context.Context, by adminapi.TotalsQuery) ([]adminapi.TotalsRow, error) {
	if err := s.journal.commit(); err != nil {
		return nil, err
	}
	f := filter{args: []any{by.Since.UnixMilli(), by.Until.UnixMilli(), now()}}
	f.addIfSet("owner =", by.Owner)
	names, groups := `token, owner, ''`, `token, owner`
	if by.By == adminapi.ByModel {
		names, groups = `'', '', model`, `model`
		f.add(`model <> ''`)
	}
	columns := func(r *adminapi.TotalsRow) []any {
		return []any{
			&r.Token, &r.Owner, &r.Model, &r.SandboxSeconds, &r.Calls, &r.ModelCalls, &r.PromptTokens, &r.CompletionTokens,
		}
	}
	return list(ctx, s, columns, `SELECT `+names+`, (CAST(SUM(sandbox_ms) AS BIGINT) + 500) / 1000,
		CAST(SUM(calls) AS BIGINT), CAST(SUM(model_calls) AS BIGINT),
		CAST(SUM(prompt_tokens) AS BIGINT), CAST(SUM(completion_tokens) AS BIGINT)
		FROM (`+allUsage+`) AS used`+f.where()+` GROUP BY `+groups+`
		ORDER BY SUM(sandbox_ms) DESC, SUM(prompt_tokens + completion_tokens) DESC, SUM(calls) DESC, `+groups, f.args...)
}
