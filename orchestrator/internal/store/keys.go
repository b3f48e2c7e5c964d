package store

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// Heads holds the current versions of the configuration and the keyring. Replicas poll it to learn when to reload.
type Heads struct {
	ConfigVersion string
	Keyring       int64
}

// Heads returns the current versions.
func (s *Store) Heads(ctx context.Context) (Heads, error) {
	return get(ctx, s, func(h *Heads) []any { return []any{&h.ConfigVersion, &h.Keyring} }, `SELECT config_version, keyring FROM heads`)
}

// Secret returns the named secret. If there is none yet, it stores candidate first.
func (s *Store) Secret(ctx context.Context, name string, candidate []byte) ([]byte, error) {
	if err := s.journal.commit(statement{`INSERT INTO secrets VALUES ($1, $2) ON CONFLICT DO NOTHING`, []any{name, candidate}}); err != nil {
		return nil, err
	}
	return get(ctx, s, single[[]byte], `SELECT value FROM secrets WHERE name = $1`, name)
}

// SigningKey is a key with its secret.
type SigningKey struct {
	adminapi.Key
	Seed []byte
}

// SigningKeys returns the keys that have not retired. The first is the current signing key.
func (s *Store) SigningKeys(ctx context.Context) ([]SigningKey, error) {
	columns := func(k *SigningKey) []any {
		return []any{&k.ID, &k.Seed, timeColumn{&k.CreatedAt}, timeColumn{&k.RetiresAt}}
	}
	return list(ctx, s, columns, `SELECT id, seed, created_at, retires_at FROM signing_keys WHERE retires_at = 0 OR retires_at > $1 ORDER BY retires_at, id`, now())
}

func (s *Store) changeKeyring(ctx context.Context, change func(tx) error) error {
	return s.change(ctx, func(t tx) error {
		if err := t.exec(`UPDATE heads SET keyring = keyring + 1`); err != nil {
			return err
		}
		return change(t)
	})
}

// AddSigningKey stores a new current signing key. Older keys are accepted until retireOthers at the latest.
func (s *Store) AddSigningKey(ctx context.Context, id string, seed []byte, retireOthers time.Time) error {
	return s.changeKeyring(ctx, func(t tx) error {
		return errors.Join(
			t.exec(`UPDATE signing_keys SET retires_at = $1 WHERE retires_at = 0 OR retires_at > $1`, millis(retireOthers)),
			t.exec(`INSERT INTO signing_keys (id, seed, created_at) VALUES ($1, $2, $3)`, id, seed, now()),
		)
	})
}

// RevokeSigned lists a signed token's id as revoked. The entry lasts until the given time, by which the token
// must have expired.
func (s *Store) RevokeSigned(ctx context.Context, id string, until time.Time) error {
	return s.changeKeyring(ctx, func(t tx) error {
		return t.exec(`INSERT INTO revoked_tokens VALUES ($1, $2) ON CONFLICT DO NOTHING`, id, millis(until))
	})
}

// RevokedSigned returns the ids that RevokeSigned listed.
func (s *Store) RevokedSigned(ctx context.Context) ([]string, error) {
	return list(ctx, s, single[string], `SELECT id FROM revoked_tokens WHERE expires_at > $1 ORDER BY id`, now())
}

// PostCancellation tells other replicas of a cancelled call.
func (s *Store) PostCancellation(key string) {
	s.journal.later(statement{`INSERT INTO cancellations VALUES ($1, $2) ON CONFLICT DO NOTHING`, []any{key, now()}})
}

// Cancellations returns the keys of the calls that were cancelled at or after since.
func (s *Store) Cancellations(ctx context.Context, since time.Time) ([]string, error) {
	return list(ctx, s, single[string], `SELECT key FROM cancellations WHERE at >= $1 LIMIT 10000`, millis(since))
}
