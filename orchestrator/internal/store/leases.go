package store

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
)

const returningLease = ` RETURNING resource_id, holder_id, generation, expires_at`

func leaseColumns(l *callctx.Lease) []any {
	return []any{&l.ResourceID, &l.HolderID, &l.Generation, timeColumn{&l.ExpiresAt}}
}

func (t tx) lease(query, resource, holder string, ttl time.Duration) (callctx.Lease, error) {
	lease, err := first(collect(t, leaseColumns, query+returningLease, resource, holder, now()+ttl.Milliseconds(), now()))
	if errors.Is(err, ErrNotFound) {
		err = ErrConflict
	}
	return lease, err
}

func (s *Store) lease(ctx context.Context, query, resource, holder string, ttl time.Duration) (lease callctx.Lease, err error) {
	err = s.change(ctx, func(t tx) error {
		lease, err = t.lease(query, resource, holder, ttl)
		return err
	})
	return lease, err
}

const acquireLease = `INSERT INTO leases VALUES ($1, $2, 1, $3) ON CONFLICT (resource_id)
	DO UPDATE SET holder_id = $2, generation = leases.generation + 1, expires_at = $3
	WHERE leases.holder_id = $2 OR leases.expires_at <= $4`

// AcquireLease grants a lease that is free, expired or already the holder's. Otherwise it
// returns ErrConflict.
func (s *Store) AcquireLease(ctx context.Context, resource, holder string, ttl time.Duration) (callctx.Lease, error) {
	return s.lease(ctx, acquireLease, resource, holder, ttl)
}

// ExtendLease makes the holder's lease last for ttl from now, even if it has expired. The generation stays,
// so that concurrent repeats of one call do not fence each other out. It returns ErrConflict if the lease has
// been released.
func (s *Store) ExtendLease(ctx context.Context, resource, holder string, ttl time.Duration) (lease callctx.Lease, err error) {
	err = s.change(ctx, func(t tx) error {
		lease, err = first(collect(t, leaseColumns,
			`UPDATE leases SET expires_at = $3 WHERE resource_id = $1 AND holder_id = $2`+returningLease,
			resource, holder, now()+ttl.Milliseconds()))
		return err
	})
	if errors.Is(err, ErrNotFound) {
		err = ErrConflict
	}
	return lease, err
}

// RenewLease extends a lease that is the holder's and has not expired. Otherwise it
// returns ErrConflict.
func (s *Store) RenewLease(ctx context.Context, resource, holder string, ttl time.Duration) (callctx.Lease, error) {
	return s.lease(ctx, `UPDATE leases SET generation = generation + 1, expires_at = $3
		WHERE resource_id = $1 AND holder_id = $2 AND expires_at > $4`, resource, holder, ttl)
}

// The row stays, so that generations never repeat.
const releaseLease = `UPDATE leases SET holder_id = '', expires_at = 0 WHERE resource_id = $1 AND holder_id = $2`

// ReleaseLease frees a lease that is the holder's. Otherwise it returns ErrConflict.
func (s *Store) ReleaseLease(ctx context.Context, resource, holder string) error {
	return s.change(ctx, func(t tx) error { return t.must(ErrConflict, releaseLease, resource, holder) })
}
