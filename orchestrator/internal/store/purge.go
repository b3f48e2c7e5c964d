package store

import (
	"context"
	"errors"
	"time"
)

// CommandPrefix starts the id of every command.
const CommandPrefix = "ex"

// Retention says how long records are kept.
type Retention struct {
	// Logs is for commands, their output, and the sandboxes that have ended.
	Logs        time.Duration
	MaxCommands int
	Audit       time.Duration
}

// Purge deletes what is past its retention, in steps that hold up other writers only briefly.
func (s *Store) Purge(ctx context.Context, keep Retention) error {
	oldestCommand := firstID(CommandPrefix, time.Now().Add(-keep.Logs))
	ended := now() - keep.Logs.Milliseconds()
	for _, step := range []statement{
		settleSurplus,
		{`DELETE FROM commands WHERE id IN (SELECT id FROM commands WHERE id <= $1 AND NOT ` + unsettled + ` LIMIT 500)`, []any{oldestCommand}},
		{`DELETE FROM followers WHERE alive_until < $1`, []any{now() - time.Hour.Milliseconds()}},
		{`DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE id < $1 LIMIT 2000)`, []any{firstID(AuditPrefix, time.Now().Add(-keep.Audit))}},
		{`DELETE FROM leases WHERE resource_id IN (SELECT s.resource_id FROM sandboxes s JOIN leases l ON l.resource_id = s.resource_id
			WHERE s.ended_at > 0 AND s.ended_at < $1 LIMIT 2000)`, []any{ended}},
		{`DELETE FROM sandboxes WHERE resource_id IN (SELECT resource_id FROM sandboxes
			WHERE ended_at > 0 AND ended_at < $1 AND counted LIMIT 2000)`, []any{ended}},
		purgeTotals(),
		purgeModelReports(),
		{`DELETE FROM tokens WHERE transient AND expires_at < $1`, []any{now()}},
		{`DELETE FROM snapshots WHERE expires_at < $1`, []any{now()}},
		{`DELETE FROM previews WHERE expires_at < $1`, []any{now()}},
		{`DELETE FROM revoked_tokens WHERE expires_at < $1`, []any{now()}},
		{`DELETE FROM signing_keys WHERE retires_at > 0 AND retires_at < $1`, []any{now()}},
		{`DELETE FROM waiters WHERE expires_at < $1`, []any{now()}},
		{`DELETE FROM queue_replicas WHERE expires_at < $1`, []any{now() - time.Hour.Milliseconds()}},
		{`DELETE FROM cancellations WHERE at < $1`, []any{now() - time.Minute.Milliseconds()}},
	} {
		var err error
		for err == nil && ctx.Err() == nil {
			err = s.changeOne(ctx, step.query, step.args...)
		}
		if !errors.Is(err, ErrNotFound) {
			return errors.Join(err, ctx.Err())
		}
	}
	return s.capCommands(ctx, keep.MaxCommands)
}
