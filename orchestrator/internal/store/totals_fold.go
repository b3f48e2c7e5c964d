package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// TotalsRetention is how long the totals are kept: enough to compare a month with that of a year before.
	TotalsRetention = 400 * 24 * time.Hour
	// A node sends a report again only until one of its heartbeats is answered. So a counted report is kept for
	// resendTime, and while its node is offline for up to offlineResendTime.
	resendTime        = time.Hour
	offlineResendTime = 30 * 24 * time.Hour
	// A node chooses the names of models, so an hour's totals have only this many, and otherModels for the rest.
	maxModelsInAnHour, otherModels = 200, "(others)"
)

// FoldUsage moves some of the ended sandboxes' time and of the model reports into the totals, and returns what it
// added. Call it again while there is more. Each is marked in the transaction that adds it, so replicas may fold
// at once.
func (s *Store) FoldUsage(ctx context.Context) (added []Usage, more bool, err error) {
	err = s.change(ctx, func(t tx) error {
		lives, err := t.takeEndedSandboxes()
		if err != nil {
			return err
		}
		reports, err := t.takeModelReports()
		if err != nil {
			return err
		}
		if err := t.limitModels(reports); err != nil {
			return err
		}
		more = len(lives)+len(reports) > 0
		for _, one := range lives {
			reports = append(reports, one.byHour()...)
		}
		added = merged(reports)
		return t.addUsage(added)
	})
	if err != nil {
		return nil, false, err
	}
	return added, more, nil
}

// life is the time of one sandbox, in Unix milliseconds.
type life struct {
	owner, token string
	from, until  int64
}

func (t tx) takeEndedSandboxes() ([]life, error) {
	columns := func(l *life) []any { return []any{&l.owner, &l.token, &l.from, &l.until} }
	// The outer test of counted is for a row that another replica has marked meanwhile.
	return collect(t, columns, `UPDATE sandboxes SET counted = TRUE WHERE NOT counted AND resource_id IN
		(SELECT resource_id FROM sandboxes WHERE NOT counted AND ended_at <> 0 ORDER BY created_at LIMIT 500)
		RETURNING owner, created_by, created_at, CASE WHEN workdir = '' THEN created_at ELSE `+sandboxEnd+` END`)
}

func (l life) byHour() (parts []Usage) {
	for from := max(l.from, now()-TotalsRetention.Milliseconds()); from < l.until; {
		hour := HourOf(time.UnixMilli(from))
		until := min(hour+time.Hour.Milliseconds(), l.until)
		parts = append(parts, Usage{UsageKey: UsageKey{Hour: hour, Owner: l.owner, Token: l.token}, SandboxMS: until - from})
		from = until
	}
	return parts
}

func (t tx) takeModelReports() ([]Usage, error) {
	columns := func(u *Usage) []any {
		return []any{&u.Hour, &u.Owner, &u.Token, &u.Model, &u.ModelCalls, &u.PromptTokens, &u.CompletionTokens}
	}
	return collect(t, columns, `UPDATE model_reports SET counted = TRUE WHERE NOT counted AND id IN
		(SELECT id FROM model_reports WHERE counted = FALSE ORDER BY received_at LIMIT 2000)
		RETURNING hour, owner, token, model, model_calls, prompt_tokens, completion_tokens`)
}

// limitModels renames the models for which their hour has no room. Replicas that fold at once may each fill that room.
func (t tx) limitModels(reports []Usage) (err error) {
	known := map[int64][]string{}
	for i, report := range reports {
		models, read := known[report.Hour]
		if !read {
			models, err = collect(t, single[string], `SELECT DISTINCT model FROM usage_totals WHERE hour = $1 AND model <> ''`, report.Hour)
			if err != nil {
				return err
			}
		}
		switch {
		case slices.Contains(models, report.Model):
		case len(models) < maxModelsInAnHour:
			models = append(models, report.Model)
		default:
			reports[i].Model = otherModels
		}
		known[report.Hour] = models
	}
	return nil
}

// merged returns one Usage for each key, sorted, so that two replicas lock rows in the same order.
func merged(parts []Usage) []Usage {
	sums := map[UsageKey]Usage{}
	for _, part := range parts {
		sum := sums[part.UsageKey]
		sums[part.UsageKey] = Usage{
			UsageKey:         part.UsageKey,
			SandboxMS:        sum.SandboxMS + part.SandboxMS,
			ModelCalls:       sum.ModelCalls + part.ModelCalls,
			PromptTokens:     sum.PromptTokens + part.PromptTokens,
			CompletionTokens: sum.CompletionTokens + part.CompletionTokens,
		}
	}
	return slices.SortedFunc(maps.Values(sums), func(a, b Usage) int {
		return cmp.Or(cmp.Compare(a.Hour, b.Hour), cmp.Compare(a.Owner, b.Owner),
			cmp.Compare(a.Token, b.Token), cmp.Compare(a.Model, b.Model))
	})
}

func (t tx) addUsage(added []Usage) error {
	for _, u := range added {
		err := t.exec(`INSERT INTO usage_totals
			(hour, owner, token, model, source, sandbox_ms, model_calls, prompt_tokens, completion_tokens)
			VALUES ($1, $2, $3, $4, '', $5, $6, $7, $8) ON CONFLICT (hour, owner, token, model, source) DO UPDATE SET
			sandbox_ms = usage_totals.sandbox_ms + $5, model_calls = usage_totals.model_calls + $6,
			prompt_tokens = usage_totals.prompt_tokens + $7, completion_tokens = usage_totals.completion_tokens + $8`,
			u.Hour, u.Owner, u.Token, u.Model, u.SandboxMS, u.ModelCalls, u.PromptTokens, u.CompletionTokens)
		if err != nil {
			return err
		}
	}
	return nil
}

func purgeTotals() statement {
	return statement{`DELETE FROM usage_totals WHERE hour = (SELECT MIN(hour) FROM usage_totals) AND hour < $1`,
		[]any{HourOf(time.Now().Add(-TotalsRetention))}}
}

func purgeModelReports() statement {
	return statement{`DELETE FROM model_reports WHERE id IN (SELECT r.id FROM model_reports r
		WHERE r.counted = TRUE AND r.received_at < $1 AND (r.received_at < $2 OR NOT EXISTS
			(SELECT 1 FROM nodes n WHERE n.id = r.node_id AND (NOT n.online OR n.last_seen_at < r.received_at + $3)))
		LIMIT 2000)`,
		[]any{now() - resendTime.Milliseconds(), now() - offlineResendTime.Milliseconds(), resendTime.Milliseconds()}}
}
