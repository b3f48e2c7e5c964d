package store

import (
	"context"
	"errors"
	"time"
)

const (
	keepFollowing = `INSERT INTO followers VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET alive_until = $2`
	// mayFollow holds for a command unless another live replica follows it. $1 is the replica, and $2 the time.
	mayFollow = `NOT EXISTS (SELECT 1 FROM followers f
		WHERE f.id = commands.follower AND f.id <> $1 AND f.alive_until > $2)`
)

// KeepFollowing keeps a replica's commands its own for ttl. One write covers them all.
func (s *Store) KeepFollowing(ctx context.Context, replica string, ttl time.Duration) error {
	return s.changeOne(ctx, keepFollowing, replica, now()+ttl.Milliseconds())
}

// ClaimCommand makes a replica the follower of a command, for ttl. It returns ErrConflict if the command is
// settled or gone, if another replica follows it, or if its sandbox has MaxUnsettled older ones.
func (s *Store) ClaimCommand(ctx context.Context, execID, replica string, ttl time.Duration) error {
	follower, err := get(ctx, s, single[string], `SELECT follower FROM commands
		WHERE `+mayFollow+` AND id = $3 AND `+unsettled+`
		AND NOT EXISTS (SELECT 1 FROM commands older WHERE older.sandbox_id = commands.sandbox_id AND older.id < $3
			AND `+unsettled+` LIMIT 1 OFFSET $4)`, replica, now(), execID, MaxUnsettled-1)
	if errors.Is(err, ErrNotFound) {
		return ErrConflict
	}
	if err != nil || follower == replica {
		return err
	}
	return s.change(ctx, func(t tx) error {
		if err := t.exec(keepFollowing, replica, now()+ttl.Milliseconds()); err != nil {
			return err
		}
		// Of the replicas that saw the same follower, only one finds it unchanged.
		return t.must(ErrConflict, `UPDATE commands SET follower = $1 WHERE id = $2 AND follower = $3`,
			replica, execID, follower)
	})
}

// CommandsToFollow lists the unsettled commands, except those that another live replica follows. Every sandbox's
// first comes before any sandbox's second, so that none can fill the list.
func (s *Store) CommandsToFollow(ctx context.Context, replica string) ([]Command, error) {
	columns := func(c *Command) []any { return []any{&c.ExecID, &c.SandboxID, timeColumn{&c.StartedAt}} }
	return list(ctx, s, columns, `SELECT id, sandbox_id, started_at FROM commands
		WHERE `+unsettled+` AND `+mayFollow+`
		ORDER BY ROW_NUMBER() OVER (PARTITION BY sandbox_id ORDER BY id) LIMIT 100000`, replica, now())
}
