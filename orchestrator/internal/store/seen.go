package store

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
)

// maxSetSize bounds the parameters of one statement.
const maxSetSize = 512

// seenNodes batches heartbeats, so that in a large fleet their writes do not delay the writes of API calls.
type seenNodes struct {
	mu  sync.Mutex
	ids map[string]bool
	// loads holds a write for each node whose load has changed.
	loads map[string]statement
}

// MarkSeen queues a heartbeat for the next SaveSeen. A heartbeat from an offline node is written at once, to
// bring the node back online.
func (s *Store) MarkSeen(node Standing) error {
	if !node.Online {
		return s.saveSeen(context.Background(), []string{node.NodeID})
	}
	s.seen.mu.Lock()
	defer s.seen.mu.Unlock()
	if s.seen.ids == nil {
		s.seen.ids = map[string]bool{}
	}
	s.seen.ids[node.NodeID] = true
	return nil
}

// SetLoad stores a node's Load and HeldBack. Unless atOnce is set, the write waits for the next SaveSeen.
func (s *Store) SetLoad(node Standing, atOnce bool) error {
	load := node.Load
	write := statement{
		`UPDATE nodes SET load_report = $1, memory_mb = $2, free_memory_mb = $3, memory_budget_mb = $4, held_back = $5
		WHERE id = $6`,
		[]any{toJSON(load), load.MemoryMB, load.FreeMemoryMB, load.MemoryBudgetMB, node.HeldBack, node.NodeID},
	}
	s.seen.mu.Lock()
	if atOnce {
		delete(s.seen.loads, node.NodeID)
		s.seen.mu.Unlock()
		return s.journal.commit(write)
	}
	defer s.seen.mu.Unlock()
	if s.seen.loads == nil {
		s.seen.loads = map[string]statement{}
	}
	s.seen.loads[node.NodeID] = write
	return nil
}

// SaveSeen writes the heartbeats and loads since its last call.
func (s *Store) SaveSeen(ctx context.Context) error {
	s.seen.mu.Lock()
	ids := slices.Sorted(maps.Keys(s.seen.ids))
	var loads []statement
	for _, id := range slices.Sorted(maps.Keys(s.seen.loads)) {
		loads = append(loads, s.seen.loads[id])
	}
	clear(s.seen.ids)
	clear(s.seen.loads)
	s.seen.mu.Unlock()
	for chunk := range slices.Chunk(ids, maxSetSize) {
		if err := s.saveSeen(ctx, chunk); err != nil {
			return err
		}
	}
	for chunk := range slices.Chunk(loads, maxSetSize) {
		if err := s.journal.commit(chunk...); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) saveSeen(ctx context.Context, ids []string) error {
	var f filter
	at := f.param(now())
	query := `UPDATE nodes SET last_seen_at = ` + at + `, online = TRUE WHERE NOT revoked AND id IN ` + f.set(ids)
	return s.change(ctx, func(t tx) error { return t.exec(query, f.args...) })
}

// set adds one or more values as parameters, and returns the list that follows IN. It repeats values to pad
// the list to a power of two, so that there are few distinct statements to prepare.
func (f *filter) set(values []string) string {
	var places []string
	for i := 0; i < len(values) || i&(i-1) != 0; i++ {
		places = append(places, f.param(values[i%len(values)]))
	}
	return "(" + strings.Join(places, ", ") + ")"
}
