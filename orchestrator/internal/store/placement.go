package store

import (
	"context"
	"slices"
	"time"
)

// Candidate is a node that placement may choose.
type Candidate struct {
	Route
	// Room is the node's free places. Rank is Room less the places that its load holds back.
	Room, Rank int
	// Queued says that some create in the fleet is waiting for a place.
	Queued bool
}

// Wish says what a node must be.
type Wish struct {
	// NodeID, if set, admits only that node.
	NodeID string `json:"node_id,omitempty"`
	// The node must have all of Traits and none of Without.
	Traits  []string `json:"traits,omitempty"`
	Without []string `json:"without,omitempty"`
	// Except lists nodes that will not do.
	Except []string `json:"except,omitempty"`
	// MemoryMB must fit in the node's budget, if it has one. With Roomy it must also be free, and fit
	// without overcommitting.
	MemoryMB int  `json:"memory_mb,omitempty"`
	Roomy    bool `json:"-"`
	// Full asks for nodes that have no room.
	Full bool `json:"-"`
}

// With returns a copy of the wish that requires one more trait.
func (w Wish) With(trait string) Wish {
	w.Traits = append(slices.Clip(w.Traits), trait)
	return w
}

const (
	takesSandboxes = "online AND NOT draining"
	roomFields     = `capacity - used, capacity - used - held_back`
	// grantedMB is summed and not kept in a counter, which a replica of the first release would not update.
	grantedMB = `(SELECT CAST(COALESCE(SUM(s.memory_mb), 0) AS BIGINT) FROM sandboxes s
		WHERE s.node_id = n.id AND s.ended_at = 0)`
)

func (f *filter) hasTrait(trait string) string {
	return "EXISTS (SELECT 1 FROM node_traits t WHERE t.node_id = n.id AND t.trait = " + f.param(trait) + ")"
}

// addKind adds the conditions of a wish that do not depend on what the node runs.
func (f *filter) addKind(wish Wish) {
	f.addIfSet("id =", wish.NodeID)
	for _, trait := range wish.Traits {
		f.add(f.hasTrait(trait))
	}
	for _, trait := range wish.Without {
		f.add("NOT " + f.hasTrait(trait))
	}
	if len(wish.Except) > 0 {
		f.add("id NOT IN " + f.set(wish.Except))
	}
}

// Candidates returns up to limit nodes that take sandboxes, by their Rank and then their Room.
// Vacancy.Meets is the same test in Go.
func (s *Store) Candidates(ctx context.Context, wish Wish, limit int) ([]Candidate, error) {
	// Written as a difference, the condition would have SQLite use the index by room and sort the whole fleet.
	f := filter{conditions: []string{takesSandboxes, "used < capacity"}}
	if wish.Full {
		f.conditions[1] = "used >= capacity"
	}
	f.addKind(wish)
	if wish.MemoryMB > 0 {
		asked := f.param(wish.MemoryMB)
		f.add("(memory_budget_mb = 0 OR " + grantedMB + " <= memory_budget_mb - " + asked + ")")
		if wish.Roomy {
			f.add("free_memory_mb >= " + asked + " AND " + grantedMB + " <= n.memory_mb - " + asked)
		}
	}
	// Asking about the queue here spares a create a query of its own while nobody waits.
	query := `SELECT ` + routeFields + `, ` + roomFields + `, EXISTS (SELECT 1 FROM waiters) FROM nodes n` +
		f.page("used - capacity + held_back, used - capacity", limit)
	columns := func(c *Candidate) []any { return append(routeColumns(&c.Route), &c.Room, &c.Rank, &c.Queued) }
	return list(ctx, s, columns, query, f.args...)
}

// Prospects returns up to limit nodes of the kind that a wish asks for, even if they are full, draining or
// offline. Those that are online come first, and then those with the most memory to give.
func (s *Store) Prospects(ctx context.Context, wish Wish, limit int) ([]Route, error) {
	f := filter{conditions: []string{"NOT revoked"}}
	f.addKind(wish)
	query := `SELECT ` + routeFields + ` FROM nodes n` + f.page("online DESC, memory_budget_mb DESC, id", limit)
	return list(ctx, s, routeColumns, query, f.args...)
}

// JustWentOffline reports whether a node of the kind that a wish asks for is offline, and was seen after since.
func (s *Store) JustWentOffline(ctx context.Context, wish Wish, since time.Time) (bool, error) {
	f := filter{conditions: []string{"NOT online AND NOT revoked AND NOT draining"}}
	f.add("last_seen_at > " + f.param(millis(since)))
	f.addKind(wish)
	query := `SELECT id FROM nodes n` + f.page("id", 1)
	found, err := list(ctx, s, single[string], query, f.args...)
	return len(found) > 0, err
}

// Traits lists the traits with a prefix that online nodes have.
func (s *Store) Traits(ctx context.Context, prefix string, limit int) ([]string, error) {
	return list(ctx, s, single[string], `SELECT DISTINCT t.trait FROM node_traits t JOIN nodes n ON n.id = t.node_id
		WHERE n.online AND t.trait LIKE $1 ORDER BY t.trait LIMIT $2`, prefix+"%", limit)
}
