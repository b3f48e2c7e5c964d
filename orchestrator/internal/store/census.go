package store

import (
	"context"
	"strings"
)

// maxNames bounds the ids or labels among which a mistyped one is looked for.
const maxNames = 2000

// Census counts nodes by their state.
type Census struct{ Online, Draining, Offline, Revoked int }

// Census counts the nodes of the kind that a wish asks for.
func (s *Store) Census(ctx context.Context, wish Wish) (Census, error) {
	f := filter{conditions: []string{"TRUE"}}
	f.addKind(wish)
	columns := func(c *Census) []any { return []any{&c.Online, &c.Draining, &c.Offline, &c.Revoked} }
	return get(ctx, s, columns, `SELECT COUNT(*) FILTER (WHERE online AND NOT stopped AND NOT draining),
		COUNT(*) FILTER (WHERE online AND NOT stopped AND draining),
		COUNT(*) FILTER (WHERE (stopped OR NOT online) AND NOT revoked),
		COUNT(*) FILTER (WHERE revoked) FROM nodes n WHERE `+strings.Join(f.conditions, " AND "), f.args...)
}

// TraitNames lists what follows prefix in the traits of nodes in any state.
func (s *Store) TraitNames(ctx context.Context, prefix string) ([]string, error) {
	names, err := list(ctx, s, single[string],
		`SELECT DISTINCT trait FROM node_traits WHERE trait LIKE $1 ORDER BY trait LIMIT $2`, prefix+"%", maxNames)
	for i, trait := range names {
		names[i] = strings.TrimPrefix(trait, prefix)
	}
	return names, err
}

// NodeIDs lists the ids of nodes in any state.
func (s *Store) NodeIDs(ctx context.Context) ([]string, error) {
	return list(ctx, s, single[string], `SELECT id FROM nodes ORDER BY id LIMIT $1`, maxNames)
}
