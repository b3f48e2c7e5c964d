// Package eventqueue holds sandboxes' events until the orchestrator has them. It counts repeated events in
// summaries, shares its room fairly between sandboxes, and keeps a copy in a file that outlasts a crash.
package eventqueue

import (
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

// Sizes are those of the events as JSON.
const (
	maxQueueBytes = 8 << 20
	maxBatchBytes = 256 << 10
	// maxLossReports bounds the sandboxes whose losses are counted by name. Any others share one report.
	maxLossReports = 1024

	maxDetailBytes = 512
	maxModelBytes  = 256
)

// Queue is safe for concurrent use. Only Open and Close wait for the disk.
type Queue struct {
	logger *slog.Logger
	file   file

	mu        sync.Mutex
	room      int
	sandboxes map[string]*sandbox
	// batch has been handed out, and is not yet known to be delivered.
	batch []*entry
	// losses holds the loss report of each sandbox that has one. They take no room.
	losses  map[string]*entry
	unsaved changes
}

// sandbox is one sandbox's part of the queue.
type sandbox struct {
	waiting []*entry // oldest first
	bytes   int
	recent  repeats
}

type entry struct {
	nodeapi.Event
	bytes int
	// openUntil is when a summary stops taking events. It is not sent before then.
	openUntil time.Time
}

func (e *entry) open() bool { return time.Now().Before(e.openUntil) }

// Add queues an event, and reports whether that gave Next something new to return.
func (q *Queue) Add(event nodeapi.Event) (ready bool) {
	event.ID, event.At = ids.New("au"), time.Now().UTC()
	event.Detail, event.Model = clip(event.Detail, maxDetailBytes), clip(event.Model, maxModelBytes)
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.sandbox(event.SandboxID)
	added, isNew := s.recent.place(event)
	q.changed(added)
	if isNew {
		q.push(s, added)
	}
	return !added.open()
}

func clip(text string, limit int) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), limit)], "?"))
}

func (q *Queue) sandbox(id string) *sandbox {
	if q.sandboxes[id] == nil {
		q.sandboxes[id] = new(sandbox)
	}
	return q.sandboxes[id]
}

// push appends an entry. If the queue is then too full, whichever sandbox holds most loses its newest.
func (q *Queue) push(s *sandbox, e *entry) {
	encoded, _ := json.Marshal(e.Event) // plain fields cannot fail
	e.bytes = len(encoded)
	s.waiting = append(s.waiting, e)
	s.bytes += e.bytes
	for q.room -= e.bytes; q.room < 0; {
		largest := s
		for _, other := range q.sandboxes {
			if other.bytes > largest.bytes {
				largest = other
			}
		}
		q.loseNewest(largest)
	}
}

func (q *Queue) loseNewest(s *sandbox) {
	last := len(s.waiting) - 1
	lost := s.waiting[last]
	s.waiting = slices.Delete(s.waiting, last, last+1)
	q.release(s, lost)
	q.removed(lost)
	lost.openUntil = time.Time{}

	report := q.lossReport(lost.SandboxID, lost.TaskID)
	report.addTotals(lost.Event)
	q.changed(report)
}

func (q *Queue) release(s *sandbox, e *entry) {
	s.bytes -= e.bytes
	q.room += e.bytes
}

func (q *Queue) lossReport(sandboxID, taskID string) *entry {
	if q.losses[sandboxID] == nil && len(q.losses) >= maxLossReports {
		sandboxID, taskID = "", ""
	}
	if q.losses[sandboxID] == nil {
		q.losses[sandboxID] = &entry{Event: nodeapi.Event{
			ID:        ids.New("au"),
			At:        time.Now().UTC(),
			Action:    nodeapi.ActionLost,
			SandboxID: sandboxID,
			TaskID:    taskID,
			Outcome:   string(specs.CodeResourceLimit),
			Detail:    "the node's event queue was full",
		}}
	}
	return q.losses[sandboxID]
}

// Next returns the events for one heartbeat. It returns the same ones, unchanged, until Delivered is called,
// because the orchestrator may have stored them even though its reply was lost.
func (q *Queue) Next() []nodeapi.Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.batch) == 0 {
		q.fillBatch()
	}
	var events []nodeapi.Event
	for _, e := range q.batch {
		events = append(events, e.Event)
	}
	return events
}

// fillBatch takes from the sandboxes in turn, so that one's backlog does not hold up the others.
func (q *Queue) fillBatch() {
	maps.DeleteFunc(q.sandboxes, func(_ string, s *sandbox) bool { return len(s.waiting) == 0 && s.recent.expired() })
	for id, report := range q.losses {
		if len(q.batch) < nodeapi.MaxEvents/2 {
			q.batch = append(q.batch, report)
			delete(q.losses, id)
		}
	}
	bytes := 0
	for turns := slices.Collect(maps.Values(q.sandboxes)); len(turns) > 0; turns = turns[1:] {
		if len(q.batch) == nodeapi.MaxEvents || bytes > maxBatchBytes {
			return
		}
		s := turns[0]
		i := slices.IndexFunc(s.waiting, func(e *entry) bool { return !e.open() })
		if i < 0 {
			continue
		}
		taken := s.waiting[i]
		copy(s.waiting[1:], s.waiting[:i])
		s.waiting = s.waiting[1:]
		q.release(s, taken)
		q.batch, bytes, turns = append(q.batch, taken), bytes+taken.bytes, append(turns, s)
	}
}

// Delivered forgets the events that Next returned, and reports whether more are ready.
func (q *Queue) Delivered() (more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.batch {
		q.removed(e)
	}
	q.batch = nil
	q.fillBatch()
	return len(q.batch) > 0
}

// held returns a copy of every event in the queue, with each sandbox's in order.
func (q *Queue) held() (events []nodeapi.Event) {
	entries := slices.AppendSeq(slices.Clone(q.batch), maps.Values(q.losses))
	for _, s := range q.sandboxes {
		entries = append(entries, s.waiting...)
	}
	for _, e := range entries {
		events = append(events, e.Event)
	}
	return events
}
