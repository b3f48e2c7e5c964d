package store

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
)

// seenChunk bounds the parameters of one statement.
const seenChunk = 512

// seenNodes batches heartbeats, so that in a large fleet their writes do not delay the writes of API calls.
type seenNodes struct {
	mu  sync.Mutex
	ids map[string]bool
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

// SaveSeen writes the heartbeats since its last call.
func (s *Store) SaveSeen(ctx context.Context) error {
	s.seen.mu.Lock()
	ids := slices.Sorted(maps.Keys(s.seen.ids))
	clear(s.seen.ids)
	s.seen.mu.Unlock()
	for chunk := range slices.Chunk(ids, seenChunk) {
		if err := s.saveSeen(ctx, chunk); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) saveSeen(ctx context.Context, ids []string) error {
	var f filter
	at := f.param(now())
	// Repeat ids to pad the list to a power of two, so that there are few distinct statements to prepare.
	var places []string
	for i := 0; i < len(ids) || i&(i-1) != 0; i++ {
		places = append(places, f.param(ids[i%len(ids)]))
	}
	query := `UPDATE nodes SET last_seen_at = ` + at + `, online = TRUE WHERE NOT revoked AND id IN (` + strings.Join(places, ", ") + `)`
	return s.change(ctx, func(t tx) error { return t.exec(query, f.args...) })
}
