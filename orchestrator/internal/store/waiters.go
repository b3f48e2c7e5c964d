package store

import (
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// MaxOwnersWaiters bounds one owner's waiters, and MaxWaiters the fleet's. An owner that has none may
	// always add one, so that a few owners cannot shut the others out.
	MaxOwnersWaiters = 256
	MaxWaiters       = 2048
	// WaitersLapse is how long a replica's waiters count after it last called RenewWaiters.
	WaitersLapse = 10 * time.Second

	wishVersion = 1
	// lastTurn is a turn after that of every owner that has waiters.
	lastTurn = `(SELECT COALESCE(MAX(o.turn), 0) + 1 FROM owners o WHERE o.id IN (SELECT owner FROM waiters))`
)

// Why Enqueue may refuse.
var (
	ErrQueueFull       = errors.New("the queue is full")
	ErrOwnersQueueFull = errors.New("the owner has too many waiters")
)

// Waiter is a create that waits for a place.
type Waiter struct {
	ID, ReplicaID string
	Owner, JobID  string
	// Quota is the caller's max_sandboxes.
	Quota int
	Image string
	Wish  Wish
	// ExpiresAt is when the row may be deleted, in case its replica has died.
	ExpiresAt time.Time

	// Waiters fills in the owner's turn and live sandboxes, and whether the job has a live sandbox. A waiter's
	// row stays while its sandbox is created, so that it is back in its place if the node refuses.
	Turn   int64
	Used   int
	Placed bool
}

type storedWish struct {
	Version int `json:"version"`
	*Wish
}

const renewWaiters = `INSERT INTO queue_replicas (id, expires_at) VALUES ($1, $2)
	ON CONFLICT (id) DO UPDATE SET expires_at = $2`

// Enqueue adds a waiter behind its owner's others. An owner that had none goes behind all the other owners.
func (s *Store) Enqueue(ctx context.Context, w Waiter) error {
	return s.change(ctx, func(t tx) error {
		// The lock on this row keeps concurrent calls from passing the limits together.
		if err := t.exec(`UPDATE heads SET keyring = keyring`); err != nil {
			return err
		}
		if err := t.exec(renewWaiters, w.ReplicaID, now()+WaitersLapse.Milliseconds()); err != nil {
			return err
		}
		type counts struct{ all, own int }
		waiting, err := first(collect(t, func(c *counts) []any { return []any{&c.all, &c.own} },
			`SELECT COUNT(*), COUNT(*) FILTER (WHERE owner = $1) FROM waiters w
			JOIN queue_replicas r ON r.id = w.replica_id WHERE r.expires_at > $2`, w.Owner, now()))
		switch {
		case err != nil:
		case waiting.own == 0:
			err = t.exec(`INSERT INTO owners (id, used, turn) VALUES ($1, 0, `+lastTurn+`)
				ON CONFLICT (id) DO UPDATE SET turn = excluded.turn`, w.Owner)
		case waiting.own >= MaxOwnersWaiters:
			err = ErrOwnersQueueFull
		case waiting.all >= MaxWaiters:
			err = ErrQueueFull
		}
		if err != nil {
			return err
		}
		return t.exec(`INSERT INTO waiters (id, replica_id, owner, job_id, quota, image, wish, expires_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING`,
			w.ID, w.ReplicaID, w.Owner, w.JobID, w.Quota, w.Image, toJSON(storedWish{wishVersion, &w.Wish}), millis(w.ExpiresAt))
	})
}

// SetWish changes what a waiter waits for.
func (s *Store) SetWish(id string, wish Wish) error {
	encoded := toJSON(storedWish{wishVersion, &wish})
	return s.journal.commit(statement{`UPDATE waiters SET wish = $1 WHERE id = $2`, []any{encoded, id}})
}

// Dequeue removes a waiter.
func (s *Store) Dequeue(id string) error {
	return s.journal.commit(statement{`DELETE FROM waiters WHERE id = $1`, []any{id}})
}

// RenewWaiters keeps a replica's waiters from lapsing.
func (s *Store) RenewWaiters(replicaID string) error {
	return s.journal.commit(statement{renewWaiters, []any{replicaID, now() + WaitersLapse.Milliseconds()}})
}

// Waiters lists the waiters that have not lapsed, oldest first.
func (s *Store) Waiters(ctx context.Context) ([]Waiter, error) {
	type row struct {
		Waiter
		stored storedWish
	}
	columns := func(w *row) []any {
		w.stored.Wish = &w.Wish
		return []any{&w.ID, &w.ReplicaID, &w.Owner, &w.JobID, &w.Quota, &w.Image, jsonColumn{&w.stored}, &w.Turn, &w.Used, &w.Placed}
	}
	rows, err := list(ctx, s, columns, `SELECT w.id, w.replica_id, w.owner, w.job_id, w.quota, w.image, w.wish, o.turn, o.used,
		EXISTS (SELECT 1 FROM sandboxes s WHERE s.owner = w.owner AND s.job_id = w.job_id AND s.ended_at = 0)
		FROM waiters w JOIN queue_replicas r ON r.id = w.replica_id JOIN owners o ON o.id = w.owner
		WHERE r.expires_at > $1 ORDER BY w.id`, now())
	// A wish of a newer release is left to the replica that wrote it.
	rows = slices.DeleteFunc(rows, func(w row) bool { return w.stored.Version > wishVersion })
	waiters := make([]Waiter, len(rows))
	for i, w := range rows {
		waiters[i] = w.Waiter
	}
	return waiters, err
}
