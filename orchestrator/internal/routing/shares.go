package routing

import (
	"cmp"
	"context"
	"slices"

	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// shares says which waiter gets which of the free places. It depends only on the database, so every replica
// arrives at the same answer.
type shares struct {
	waiters []store.Waiter
	// places holds the node of each waiter that gets one, by the waiter's id.
	places map[string]store.Route
	// vacancies is what remains, and promised what waiters get of each node.
	vacancies []*store.Vacancy
	promised  map[string]store.Claim
	// used counts the live and the promised sandboxes of each owner that has waiters.
	used map[string]int
}

// sharePlaces reads the queue, and shares out the free places of the nodes in among, or else of all nodes. The
// vacancies can also be tested against alsoFor.
func (r *Router) sharePlaces(ctx context.Context, alsoFor store.Wish, among ...string) (s shares, err error) {
	// The waiters are read first. One that takes its place between the reads then counts twice, which only
	// delays another. In the other order, its place would seem free for someone else.
	if s.waiters, err = r.Store.Waiters(ctx); err != nil {
		return s, err
	}
	wishes, choices := []store.Wish{alsoFor}, map[string][]store.Wish{}
	for _, waiter := range s.waiters {
		choices[waiter.ID] = preferences(waiter.Wish, waiter.Image)
		wishes = append(wishes, choices[waiter.ID][0]) // the first mentions all that the others do
	}
	if s.vacancies, err = r.Store.Vacancies(ctx, wishes, among...); err == nil {
		s.share(choices)
	}
	return s, err
}

// share goes round the owners. In its turn, an owner gets a place for its oldest waiter that can use one.
func (s *shares) share(choices map[string][]store.Wish) {
	s.places, s.promised, s.used = map[string]store.Route{}, map[string]store.Claim{}, map[string]int{}
	for lines := s.lineUp(); len(lines) > 0; lines = lines[1:] {
		for i, waiter := range lines[0] {
			if s.used[waiter.Owner] >= waiter.Quota {
				continue
			}
			if nodes := s.bestKind(choices[waiter.ID]); len(nodes) > 0 {
				s.promise(waiter, slices.MaxFunc(nodes, func(a, b *store.Vacancy) int { return byRank(a.Candidate, b.Candidate) }))
				lines = append(lines, lines[0][i+1:])
				break
			}
		}
	}
}

// lineUp returns each owner's waiters that need a place, with the owners in the order of their turns.
func (s *shares) lineUp() (lines [][]store.Waiter) {
	type jobName struct{ owner, jobID string }
	lineOf, seen := map[string]int{}, map[jobName]bool{}
	for _, waiter := range s.waiters {
		s.used[waiter.Owner] = waiter.Used
		name := jobName{waiter.Owner, waiter.JobID}
		if waiter.Placed || seen[name] { // the repeats of one job share its sandbox
			continue
		}
		seen[name] = true
		if _, ok := lineOf[waiter.Owner]; !ok {
			lineOf[waiter.Owner], lines = len(lines), append(lines, nil)
		}
		lines[lineOf[waiter.Owner]] = append(lines[lineOf[waiter.Owner]], waiter)
	}
	slices.SortStableFunc(lines, func(a, b []store.Waiter) int { return cmp.Compare(a[0].Turn, b[0].Turn) })
	return lines
}

// bestKind returns the vacancies that meet the first of the preferences that any meets.
func (s *shares) bestKind(preferred []store.Wish) []*store.Vacancy {
	meeting := func(nodes []*store.Vacancy, wish store.Wish) (found []*store.Vacancy) {
		for _, node := range nodes {
			if node.Meets(wish) {
				found = append(found, node)
			}
		}
		return found
	}
	usable := meeting(s.vacancies, preferred[len(preferred)-1])
	for _, wish := range preferred {
		if found := meeting(usable, wish); len(found) > 0 {
			return found
		}
	}
	return nil
}

func (s *shares) promise(waiter store.Waiter, node *store.Vacancy) {
	s.places[waiter.ID] = node.Route
	s.used[waiter.Owner]++
	node.Room, node.Rank, node.GrantedMB = node.Room-1, node.Rank-1, node.GrantedMB+waiter.Wish.MemoryMB
	claim := s.promised[node.NodeID]
	claim.LeavePlaces, claim.LeaveMB = claim.LeavePlaces+1, claim.LeaveMB+waiter.Wish.MemoryMB
	s.promised[node.NodeID] = claim
}
