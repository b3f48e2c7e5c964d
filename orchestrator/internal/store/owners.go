package store

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// maxOwnersTokens bounds the tokens that are read to find or describe an owner.
const maxOwnersTokens = 100

// TokensEverNamed returns the tokens with that id or name, newest first. Revoked ones are among them.
func (s *Store) TokensEverNamed(ctx context.Context, name string) ([]adminapi.Token, error) {
	return list(ctx, s, tokenColumns, selectTokens+` WHERE (id = $1 OR name = $1) AND NOT transient AND role <> $2
		ORDER BY id DESC LIMIT $3`, Text(name, 1024), string(adminapi.RoleJoin), maxOwnersTokens)
}

// validTokensOf ends a query for the agent tokens of an owner that are valid at a time. Both are SQL expressions.
func validTokensOf(owner, at string) string {
	return ` FROM tokens t WHERE t.owner = ` + owner + ` AND t.role = 'agent' AND NOT t.transient
		AND t.revoked_at = 0 AND (t.expires_at = 0 OR t.expires_at > ` + at + `)`
}

// Holdings counts an owner's live sandboxes and snapshots.
func (s *Store) Holdings(ctx context.Context, owner string) (adminapi.Holdings, error) {
	columns := func(h *adminapi.Holdings) []any { return []any{&h.Sandboxes, &h.Snapshots} }
	held, err := get(ctx, s, columns, `SELECT
		(SELECT COUNT(*) FROM sandboxes WHERE owner = $1 AND ended_at = 0),
		(SELECT COUNT(*) FROM snapshots WHERE owner = $1 AND ready AND expires_at > $2)`, owner, now())
	if err != nil {
		return held, err
	}
	held.Owner = owner
	held.ValidTokens, err = list(ctx, s, single[string],
		`SELECT t.name`+validTokensOf("$1", "$2")+` ORDER BY t.id DESC LIMIT $3`, owner, now(), maxOwnersTokens)
	return held, err
}

// OwnedSnapshots lists usable snapshots with their owners, newest first. by.Owner is an owner's id. With an id, it
// lists only that snapshot.
func (s *Store) OwnedSnapshots(ctx context.Context, by adminapi.SnapshotQuery, id string) ([]adminapi.Snapshot, error) {
	f := filter{conditions: []string{"ready"}}
	at := f.param(now())
	orphaned := `(s.owner <> '` + adminapi.Operators + `' AND NOT EXISTS (SELECT 1` + validTokensOf("s.owner", at) + `))`
	f.add("s.expires_at > " + at)
	f.addIfSet("s.id =", id)
	f.addIfSet("s.owner =", by.Owner)
	f.addIfSet("s.sandbox_id =", by.SandboxID)
	f.addIfSet("s.task_id =", by.TaskID)
	f.addIfSet("s.node_id =", by.NodeID)
	f.addIfSet("s.id <", by.Cursor)
	if by.Orphaned {
		f.add(orphaned)
	}
	query := `SELECT ` + snapshotFields + `, s.owner, COALESCE(
		(SELECT t.name FROM tokens t WHERE t.owner = s.owner AND NOT t.transient ORDER BY t.id DESC LIMIT 1), s.owner), ` +
		orphaned + ` FROM snapshots s` + f.page("s.id DESC", by.Limit)
	columns := func(s *adminapi.Snapshot) []any {
		return append(snapshotColumns(&s.Snapshot), &s.Owner, &s.OwnerName, &s.Orphaned)
	}
	return list(ctx, s, columns, query, f.args...)
}
