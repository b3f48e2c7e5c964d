package routing

import (
	"context"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// queueInterval is how often a replica that has waiters looks for places. It polls the database, because any
// replica may free one.
const queueInterval = 100 * time.Millisecond

// queue holds this replica's waiters. The fleet's queue is in the database: each replica reads all of it, works
// out who gets which place, and tells its own waiters.
type queue struct {
	mu        sync.Mutex
	replicaID string
	tickets   map[string]*ticket
	// serving says that serveQueue is running.
	serving bool
}

// ticket is a waiter of this replica.
type ticket struct {
	id string
	// except is the Except of the wish that is stored.
	except []string
	// turn gets the node on which the waiter may reserve a place, or a zero Route if its job has a sandbox.
	turn chan store.Route
}

func (r *Router) joinQueue(ctx context.Context, waiter store.Waiter) (*ticket, error) {
	q, t := &r.queue, &ticket{id: waiter.ID, except: waiter.Wish.Except, turn: make(chan store.Route, 1)}
	q.mu.Lock()
	if q.tickets == nil {
		q.replicaID, q.tickets = ids.New("replica"), map[string]*ticket{}
	}
	q.tickets[t.id], waiter.ReplicaID = t, q.replicaID
	if !q.serving {
		q.serving = true
		go r.serveQueue(q.replicaID)
	}
	q.mu.Unlock()
	if err := r.Store.Enqueue(ctx, waiter); err != nil {
		q.forget(t)
		return nil, err
	}
	return t, nil
}

func (q *queue) forget(t *ticket) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.tickets, t.id)
}

func (r *Router) dropTicket(t *ticket) {
	// If this fails, offerPlaces deletes the row, or it lapses once the replica has no other waiter.
	_ = r.Store.Dequeue(t.id)
	r.queue.forget(t)
}

func (q *queue) ticket(id string) *ticket {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.tickets[id]
}

// keepServing reports whether the replica has waiters. If not, the next one starts serveQueue again.
func (q *queue) keepServing() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.serving = len(q.tickets) > 0
	return q.serving
}

// serveQueue runs for as long as this replica has waiters.
func (r *Router) serveQueue(replicaID string) {
	renewed := time.Now()
	for backoff.Sleep(r.Life, queueInterval) && r.queue.keepServing() {
		if time.Since(renewed) > store.WaitersLapse/4 && r.Store.RenewWaiters(replicaID) == nil {
			renewed = time.Now()
		}
		// Waiters outlast an outage of the database, which the fleet's watch loop logs.
		_ = r.offerPlaces(r.Life, replicaID)
	}
}

func (r *Router) offerPlaces(ctx context.Context, replicaID string) error {
	shared, err := r.sharePlaces(ctx, store.Wish{})
	for _, waiter := range shared.waiters {
		if waiter.ReplicaID != replicaID {
			continue
		}
		node, hasPlace := shared.places[waiter.ID]
		switch t := r.queue.ticket(waiter.ID); {
		case t == nil:
			err = r.Store.Dequeue(waiter.ID)
		case hasPlace || waiter.Placed:
			select {
			case t.turn <- node:
			default:
			}
		}
	}
	return err
}
