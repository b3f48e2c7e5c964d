package store

import (
	"context"
	"slices"
)

// Candidate is a node with the number of sandboxes that it has room for.
type Candidate struct {
	Route
	Room int
}

// Wish says what a node must be.
type Wish struct {
	// NodeID, if set, admits only that node.
	NodeID string
	// The node must have all of Traits and none of Without.
	Traits, Without []string
	// Full asks for nodes that have no room.
	Full bool
}

// With returns a copy of the wish that requires one more trait.
func (w Wish) With(trait string) Wish {
	w.Traits = append(slices.Clip(w.Traits), trait)
	return w
}

func (f *filter) hasTrait(trait string) string {
	return "EXISTS (SELECT 1 FROM node_traits t WHERE t.node_id = n.id AND t.trait = " + f.param(trait) + ")"
}

// Candidates returns up to limit nodes that take sandboxes, those with the most room first.
func (s *Store) Candidates(ctx context.Context, wish Wish, limit int) ([]Candidate, error) {
	f := filter{conditions: []string{"online AND NOT draining", "used - capacity < 0"}}
	f.addIfSet("id =", wish.NodeID)
	if wish.Full {
		f.conditions[1] = "used - capacity >= 0"
	}
	for _, trait := range wish.Traits {
		f.add(f.hasTrait(trait))
	}
	for _, trait := range wish.Without {
		f.add("NOT " + f.hasTrait(trait))
	}
	query := `SELECT ` + routeFields + `, capacity - used FROM nodes n` + f.page("used - capacity", limit)
	return list(ctx, s, func(c *Candidate) []any { return append(routeColumns(&c.Route), &c.Room) }, query, f.args...)
}

// Traits lists the traits with a prefix that online nodes have.
func (s *Store) Traits(ctx context.Context, prefix string, limit int) ([]string, error) {
	return list(ctx, s, single[string], `SELECT DISTINCT t.trait FROM node_traits t JOIN nodes n ON n.id = t.node_id
		WHERE n.online AND t.trait LIKE $1 ORDER BY t.trait LIMIT $2`, prefix+"%", limit)
}
