package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// The kinds of Revocation.
const (
	RevokedToken       = "token"
	RevokedSignedToken = "signed_token"
	RetiredKey         = "signing_key"
	RevokedNode        = "node"
	RemovedNode        = "removed_node"
)

// Revocation is a withdrawal of access. It holds no secret. Times are Unix milliseconds.
type Revocation struct {
	Kind string `json:"kind"`
	ID   string `json:"id"`
	// NodeKey and JoinedAt say which of the nodes that have had the id is meant.
	NodeKey  string `json:"node_key,omitempty"`
	JoinedAt int64  `json:"joined_at,omitempty"`
	// At is when a token was revoked, or when a key retires.
	At int64 `json:"at,omitempty"`
	// ExpiresAt, if set, is when the token would have stopped working anyway.
	ExpiresAt int64 `json:"expires_at,omitempty"`
}

// Expired reports whether the revocation no longer matters.
func (r Revocation) Expired() bool { return r.ExpiresAt != 0 && r.ExpiresAt < now() }

// FleetID returns a name for the fleet that stays the same across backups and moves, or ErrNotFound for a database
// that has no fleet yet.
func (s *Store) FleetID(ctx context.Context) (string, error) {
	authority, err := get(ctx, s, single[[]byte], `SELECT value FROM secrets WHERE name = 'authority'`)
	sum := sha256.Sum256(authority)
	return hex.EncodeToString(sum[:6]), err
}

// Revocations lists what the database knows to be revoked.
func (s *Store) Revocations(ctx context.Context) ([]Revocation, error) {
	return list(ctx, s, func(r *Revocation) []any { return []any{&r.Kind, &r.ID, &r.NodeKey, &r.JoinedAt, &r.At, &r.ExpiresAt} },
		`SELECT '`+RevokedToken+`', id, '', 0, revoked_at, expires_at FROM tokens
			WHERE revoked_at > 0 AND (expires_at = 0 OR expires_at > $1)
		UNION ALL SELECT '`+RevokedSignedToken+`', id, '', 0, 0, expires_at FROM revoked_tokens WHERE expires_at > $1
		UNION ALL SELECT '`+RetiredKey+`', id, '', 0, retires_at, 0 FROM signing_keys WHERE retires_at > 0
		UNION ALL SELECT '`+RevokedNode+`', id, key, joined_at, 0, 0 FROM nodes WHERE revoked
		UNION ALL SELECT '`+RemovedNode+`', id, key, joined_at, 0, 0 FROM removed_nodes`, now())
}

// Enforce brings into force the revocations that the database lacks, and returns those that changed something.
func (s *Store) Enforce(ctx context.Context, revocations []Revocation) (changed []Revocation, _ error) {
	stored, err := s.Revocations(ctx)
	if err != nil {
		return nil, err
	}
	inForce, removed := map[Revocation]bool{}, map[Revocation]bool{}
	for _, r := range stored {
		inForce[r] = true
	}
	var removals, others []Revocation
	for _, r := range slices.Concat(stored, revocations) {
		if r.Kind == RemovedNode {
			removals = append(removals, r)
			r.Kind = RevokedNode
			removed[r] = true
		} else {
			others = append(others, r)
		}
	}
	// Removals go first, since a node that was revoked later may have taken over the id.
	for _, r := range slices.Concat(removals, others) {
		if inForce[r] || removed[r] || r.Expired() {
			continue
		}
		inForce[r] = true
		if err := s.enforce(ctx, r); err == nil {
			changed = append(changed, r)
		} else if !errors.Is(err, ErrNotFound) {
			return changed, err
		}
	}
	return changed, nil
}

// enforce returns ErrNotFound if there is nothing to change.
func (s *Store) enforce(ctx context.Context, r Revocation) error {
	switch r.Kind {
	case RevokedToken:
		return s.changeOne(ctx, `UPDATE tokens SET revoked_at = $1 WHERE id = $2 AND revoked_at = 0`, r.At, r.ID)
	case RevokedSignedToken:
		return s.RevokeSigned(ctx, r.ID, time.UnixMilli(r.ExpiresAt))
	case RetiredKey:
		return s.changeKeyring(ctx, func(t tx) error {
			return t.must(ErrNotFound, `UPDATE signing_keys SET retires_at = $1
				WHERE id = $2 AND (retires_at = 0 OR retires_at > $1)`, r.At, r.ID)
		})
	case RevokedNode:
		// A node that joined after the backup gets a row too, or the PSK would let it in again.
		err := s.changeOne(ctx, `INSERT INTO nodes (id, key, joined_at, base_url, capabilities, last_seen_at, revoked)
			VALUES ($1, $2, $3, '', '{}', 0, TRUE) ON CONFLICT (id) DO UPDATE SET revoked = TRUE, online = FALSE
			WHERE nodes.key = $2 AND nodes.joined_at = $3`, r.ID, r.NodeKey, r.JoinedAt)
		if err != nil {
			return err
		}
		return s.endSandboxesOn(ctx, r.ID)
	case RemovedNode:
		err := s.changeOne(ctx, `UPDATE nodes SET revoked = TRUE, online = FALSE WHERE id = $1 AND key = $2 AND joined_at = $3`,
			r.ID, r.NodeKey, r.JoinedAt)
		if err == nil {
			err = s.endSandboxesOn(ctx, r.ID)
		}
		if err != nil {
			return err
		}
		return s.DeleteNode(ctx, r.ID)
	}
	return ErrNotFound
}

func (s *Store) endSandboxesOn(ctx context.Context, nodeID string) error {
	for {
		live, err := s.Sandboxes(ctx, SandboxFilter{NodeID: nodeID, Limit: 100})
		if err != nil || len(live) == 0 {
			return err
		}
		for _, sandbox := range live {
			if _, err := s.End(ctx, sandbox, specs.StateDestroyed); err != nil && !errors.Is(err, ErrNotFound) {
				return err
			}
		}
	}
}
