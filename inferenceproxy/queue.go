package inferenceproxy

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"
	"time"
)

var queueFull = refuse(http.StatusServiceUnavailable, "the node's inference queue is full (%d requests); try again shortly", maxQueued)

// queue limits how many requests run at once, in all and for each model. A free slot goes to the job with the
// fewest running requests, and on a tie to the job that was served longest ago.
type queue struct {
	mu      sync.Mutex
	limit   int
	running int
	// modelLimit is the limit for each model, or zero for none.
	modelLimit int
	byRunner   map[string]int
	turn       uint64
	waiting    []*waiter // oldest first
}

// lane is one job's state in the queue, guarded by the queue's lock.
type lane struct {
	running, waiting int
	byRunner         map[string]int
	lastTurn         uint64
}

// runner stands for the process in Ollama that serves a model. Models with the same weights share one.
type runner struct {
	id string
	// serial is set if it takes one request at a time, however Ollama is set up.
	serial bool
}

type waiter struct {
	lane   *lane
	runner runner
	// granted receives true when the waiter gets a slot, or false when it is dropped from the queue.
	granted chan bool
}

func (q *queue) setLimit(n int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.limit = n
	q.dispatch()
}

func (q *queue) setModelLimit(n int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.modelLimit = n
	q.dispatch()
}

func (q *queue) acquire(ctx context.Context, l *lane, r runner) (release func(), failure *refusal) {
	w := q.join(l, r)
	release = func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.running--
		l.running--
		for _, counts := range []map[string]int{q.byRunner, l.byRunner} {
			if counts[r.id]--; counts[r.id] == 0 {
				delete(counts, r.id)
			}
		}
		q.dispatch()
	}
	timeout := time.NewTimer(queueTimeout)
	defer timeout.Stop()
	select {
	case granted := <-w.granted:
		if granted {
			return release, nil
		}
		return nil, queueFull
	case <-ctx.Done():
		failure = callerLeft
	case <-timeout.C:
		failure = refuse(http.StatusServiceUnavailable, "the node's models were busy for %s; try again later", queueTimeout)
	}
	q.mu.Lock()
	if i := slices.Index(q.waiting, w); i >= 0 {
		q.settle(i, false)
	}
	q.mu.Unlock()
	if <-w.granted {
		release()
	}
	return nil, failure
}

func (q *queue) join(l *lane, r runner) *waiter {
	q.mu.Lock()
	defer q.mu.Unlock()
	w := &waiter{lane: l, runner: r, granted: make(chan bool, 1)}
	q.waiting = append(q.waiting, w)
	l.waiting++
	if l.byRunner == nil {
		l.byRunner = map[string]int{}
	}
	q.dispatch()
	if len(q.waiting) > maxQueued {
		// Drop the newest request of the job with the most waiting, so that a full queue still admits other jobs.
		loser := 0
		for i, other := range q.waiting {
			if other.lane.waiting >= q.waiting[loser].lane.waiting {
				loser = i
			}
		}
		q.settle(loser, false)
	}
	return w
}

func (q *queue) dispatch() {
	for q.running < q.limit {
		next := q.first(func(w *waiter) bool { return q.hasRoom(w.runner) }, func(l *lane) int { return l.running })
		if next < 0 {
			return
		}
		id := q.waiting[next].runner.id
		if q.modelLimit > 0 {
			// A model's own slots are shared by what each job runs on that model. Otherwise a job with a long
			// chat would never get the embedding model from a job that uses only that.
			wantsIt := func(w *waiter) bool { return w.runner.id == id && q.hasRoom(w.runner) }
			next = q.first(wantsIt, func(l *lane) int { return l.byRunner[id] })
		}
		l := q.waiting[next].lane
		q.running++
		q.byRunner[id]++
		l.running++
		l.byRunner[id]++
		q.turn++
		l.lastTurn = q.turn
		q.settle(next, true)
	}
}

// first returns the index of the eligible waiter whose job has the least load, or -1.
func (q *queue) first(eligible func(*waiter) bool, load func(*lane) int) int {
	goesBefore := func(a, b *lane) bool {
		return cmp.Or(cmp.Compare(load(a), load(b)), cmp.Compare(a.lastTurn, b.lastTurn)) < 0
	}
	best := -1
	for i, w := range q.waiting {
		if eligible(w) && (best < 0 || goesBefore(w.lane, q.waiting[best].lane)) {
			best = i
		}
	}
	return best
}

func (q *queue) hasRoom(r runner) bool {
	running := q.byRunner[r.id]
	return q.modelLimit <= 0 || running == 0 || (running < q.modelLimit && !r.serial)
}

func (q *queue) settle(i int, granted bool) {
	w := q.waiting[i]
	q.waiting = slices.Delete(q.waiting, i, i+1)
	w.lane.waiting--
	w.granted <- granted
}
