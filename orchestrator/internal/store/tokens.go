package store

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

const selectTokens = `SELECT id, name, role, owner, tools, max_sandboxes, max_snapshots, rate_per_second, created_at,
	expires_at, revoked_at, used_by FROM tokens`

func tokenColumns(t *adminapi.Token) []any {
	return []any{
		&t.ID, &t.Name, &t.Role, &t.Owner, jsonColumn{&t.Tools}, &t.MaxSandboxes, &t.MaxSnapshots, &t.RatePerSecond,
		timeColumn{&t.CreatedAt}, timeColumn{&t.ExpiresAt}, timeColumn{&t.RevokedAt}, &t.UsedBy,
	}
}

// AddToken stores a token under the hash of its secret. A transient one is not listed,
// and is deleted after it expires.
func (s *Store) AddToken(t adminapi.Token, hash string, transient bool) error {
	return s.journal.commit(statement{
		`INSERT INTO tokens (id, hash, name, role, owner, tools, max_sandboxes, max_snapshots, rate_per_second, transient, created_at, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) ON CONFLICT DO NOTHING`,
		[]any{t.ID, hash, t.Name, string(t.Role), t.Owner, toJSON(t.Tools), t.MaxSandboxes, t.MaxSnapshots, t.RatePerSecond, transient, millis(t.CreatedAt), millis(t.ExpiresAt)},
	})
}

// TokenByHash finds a token by the hash of its secret, even if it is revoked or expired.
func (s *Store) TokenByHash(ctx context.Context, hash string) (adminapi.Token, error) {
	return get(ctx, s, tokenColumns, selectTokens+` WHERE hash = $1`, hash)
}

// TokensNamed returns the token whose id is name, and the unrevoked, non-transient tokens with that name.
func (s *Store) TokensNamed(ctx context.Context, name string) ([]adminapi.Token, error) {
	return list(ctx, s, tokenColumns, selectTokens+` WHERE id = $1 OR (name = $1 AND revoked_at = 0 AND NOT transient) ORDER BY id LIMIT 100`, Text(name, 1024))
}

// Tokens lists tokens after an id.
func (s *Store) Tokens(ctx context.Context, after string, limit int) ([]adminapi.Token, error) {
	f := filter{conditions: []string{"NOT transient"}}
	f.addIfSet("id >", after)
	query := selectTokens + f.page("id", limit)
	return list(ctx, s, tokenColumns, query, f.args...)
}

// Token finds a token by its id.
func (s *Store) Token(ctx context.Context, id string) (adminapi.Token, error) {
	return get(ctx, s, tokenColumns, selectTokens+` WHERE id = $1`, id)
}

// RevokeToken revokes a token. It returns ErrNotFound if the token is unknown or already revoked.
func (s *Store) RevokeToken(ctx context.Context, id string) error {
	return s.changeOne(ctx, `UPDATE tokens SET revoked_at = $1 WHERE revoked_at = 0 AND id = $2`, now(), id)
}
