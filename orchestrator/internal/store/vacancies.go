package store

import (
	"context"
	"slices"
)

// Vacancy is a node that has room, with what it takes to test many wishes against it without a query for each.
type Vacancy struct {
	Candidate
	// GrantedMB is the sum of the memory_mb that its sandboxes asked for.
	GrantedMB int

	memoryMB, freeMemoryMB, budgetMB int
	traits                           map[string]bool
}

// Meets reports whether Candidates would return the node for a wish that was given to Vacancies.
func (v *Vacancy) Meets(wish Wish) bool {
	has := func(trait string) bool { return v.traits[trait] }
	lacks := func(trait string) bool { return !v.traits[trait] }
	switch asked := wish.MemoryMB; {
	case v.Room <= 0, wish.NodeID != "" && wish.NodeID != v.NodeID, slices.Contains(wish.Except, v.NodeID):
		return false
	case asked > 0 && v.budgetMB > 0 && v.GrantedMB+asked > v.budgetMB:
		return false
	case asked > 0 && wish.Roomy && (asked > v.freeMemoryMB || v.GrantedMB+asked > v.memoryMB):
		return false
	}
	return !slices.ContainsFunc(wish.Traits, lacks) && !slices.ContainsFunc(wish.Without, has)
}

// vacant returns the condition for nodes that have room. If among is set, it admits only those.
func (f *filter) vacant(among []string) string {
	if len(among) > 0 {
		return takesSandboxes + " AND used < capacity AND n.id IN " + f.set(among)
	}
	return takesSandboxes + " AND used - capacity < 0"
}

// Vacancies lists the nodes that have room, by id: those among the given ones, or else all. It reads only the
// facts that the wishes ask about.
func (s *Store) Vacancies(ctx context.Context, wishes []Wish, among ...string) ([]*Vacancy, error) {
	granted, mentioned := "0", []string{}
	for _, wish := range wishes {
		mentioned = append(append(mentioned, wish.Traits...), wish.Without...)
		if wish.MemoryMB > 0 {
			granted = grantedMB
		}
	}
	columns := func(v *Vacancy) []any {
		return append(routeColumns(&v.Route), &v.Room, &v.Rank, &v.GrantedMB, &v.memoryMB, &v.freeMemoryMB, &v.budgetMB)
	}
	var f filter
	query := `SELECT ` + routeFields + `, ` + roomFields + `, ` + granted + `,
		n.memory_mb, free_memory_mb, memory_budget_mb FROM nodes n WHERE ` + f.vacant(among) + ` ORDER BY id`
	rows, err := list(ctx, s, columns, query, f.args...)
	if len(rows) == 0 {
		return nil, err
	}
	vacancies, byID := make([]*Vacancy, len(rows)), map[string]*Vacancy{}
	for i := range rows {
		rows[i].traits = map[string]bool{}
		vacancies[i], byID[rows[i].NodeID] = &rows[i], &rows[i]
	}
	slices.Sort(mentioned)
	for chunk := range slices.Chunk(slices.Compact(mentioned), maxSetSize) {
		type nodeTrait struct{ nodeID, trait string }
		var f filter
		query := `SELECT t.node_id, t.trait FROM node_traits t JOIN nodes n ON n.id = t.node_id
			WHERE ` + f.vacant(among) + ` AND t.trait IN ` + f.set(chunk)
		found, err := list(ctx, s, func(t *nodeTrait) []any { return []any{&t.nodeID, &t.trait} }, query, f.args...)
		if err != nil {
			return nil, err
		}
		for _, one := range found {
			if node := byID[one.nodeID]; node != nil {
				node.traits[one.trait] = true
			}
		}
	}
	return vacancies, nil
}
