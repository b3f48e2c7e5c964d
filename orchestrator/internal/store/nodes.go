package store

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/specs"
)

// Route is what it takes to call a node.
type Route struct {
	NodeID string
	// Key is the fingerprint of the node's key.
	Key string
	// BaseURL is empty for a node that dials out. Its tunnel ends at the replica at RelayURL.
	BaseURL, RelayURL string
	Online            bool
}

// Standing is a node without its reports.
type Standing struct {
	Route
	Capacity, Used    int
	Draining, Revoked bool
	LastSeenAt        time.Time
	Load              nodeapi.Load
	// HeldBack is how many of the node's free places do not count for its rank, because of its Load.
	HeldBack int
	// Stopped says that the node announced its stop, and has sent no heartbeat since.
	Stopped bool
	// Retire is set once an admin has told the node to retire.
	Retire *nodeapi.RetireOrder
}

// Node is a node with its reports.
type Node struct {
	Standing
	Capabilities specs.CapabilityReport
	Status       nodeapi.Status
	Ack          specs.Acknowledgement
}

const (
	routeFields    = `n.id, n.key, n.base_url, n.relay_url, n.online`
	standingFields = routeFields + `, n.capacity, n.used, n.draining, n.revoked, n.last_seen_at, n.load_report, n.held_back,
		n.stopped, n.retire_order`
	selectNodes = `SELECT ` + standingFields + `, n.capabilities, n.status, n.ack FROM nodes n`
)

func routeColumns(r *Route) []any {
	return []any{&r.NodeID, &r.Key, &r.BaseURL, &r.RelayURL, &r.Online}
}

func standingColumns(n *Standing) []any {
	return append(routeColumns(&n.Route),
		&n.Capacity, &n.Used, &n.Draining, &n.Revoked, timeColumn{&n.LastSeenAt}, jsonColumn{&n.Load}, &n.HeldBack,
		&n.Stopped, jsonColumn{&n.Retire})
}

func nodeColumns(n *Node) []any {
	return append(standingColumns(&n.Standing), jsonColumn{&n.Capabilities}, jsonColumn{&n.Status}, jsonColumn{&n.Ack})
}

// Standing finds a node.
func (s *Store) Standing(ctx context.Context, id string) (Standing, error) {
	return get(ctx, s, standingColumns, `SELECT `+standingFields+` FROM nodes n WHERE id = $1`, Text(id, 1024))
}

// Node finds a node with its reports.
func (s *Store) Node(ctx context.Context, id string) (Node, error) {
	return get(ctx, s, nodeColumns, selectNodes+` WHERE id = $1`, Text(id, 1024))
}

// Nodes lists nodes after an id.
func (s *Store) Nodes(ctx context.Context, after string, limit int) ([]Node, error) {
	var f filter
	f.addIfSet("id >", after)
	query := selectNodes + f.page("id", limit)
	return list(ctx, s, nodeColumns, query, f.args...)
}

// ErrTokenSpent means that a join token was used or revoked in the meantime.
var ErrTokenSpent = errors.New("the join token has been used")

// AddNode binds an id to a key, spending the join token with joinTokenID if there is one.
// It returns ErrConflict if the id is taken.
func (s *Store) AddNode(ctx context.Context, key string, report specs.CapabilityReport, joinTokenID string) error {
	return s.change(ctx, func(t tx) error {
		err := t.must(ErrConflict, `INSERT INTO nodes (id, key, base_url, capabilities, last_seen_at, joined_at)
			VALUES ($1, $2, $3, $4, $5, $5) ON CONFLICT DO NOTHING`,
			report.Node.NodeSlug, key, report.WorkerAPI.BaseURL, toJSON(report), now())
		if err == nil {
			err = t.exec(`DELETE FROM retirements WHERE node_id = $1`, report.Node.NodeSlug)
		}
		if err != nil || joinTokenID == "" {
			return err
		}
		return t.must(ErrTokenSpent, `UPDATE tokens SET revoked_at = $1, used_by = $2 WHERE id = $3 AND revoked_at = 0`,
			now(), report.Node.NodeSlug, joinTokenID)
	})
}

// SaveReports stores a node's reports, and the traits by which placement finds it.
func (s *Store) SaveReports(node Node, traits []string) error {
	statements := []statement{
		{`UPDATE nodes SET base_url = $1, capabilities = $2, status = $3, ack = $4, capacity = $5 WHERE id = $6`, []any{
			node.Capabilities.WorkerAPI.BaseURL, toJSON(node.Capabilities), toJSON(node.Status), toJSON(node.Ack), node.Status.Capacity, node.NodeID,
		}},
	}
	if traits != nil {
		statements = append(statements, statement{`DELETE FROM node_traits WHERE node_id = $1`, []any{node.NodeID}})
	}
	for _, trait := range traits {
		statements = append(statements, statement{`INSERT INTO node_traits VALUES ($1, $2) ON CONFLICT DO NOTHING`, []any{Text(trait, 1024), node.NodeID}})
	}
	return s.journal.commit(statements...)
}

// MarkOffline takes offline the nodes that were last seen before a time, and returns them.
func (s *Store) MarkOffline(ctx context.Context, before time.Time) (ids []string, err error) {
	const overdue = ` WHERE online AND last_seen_at < $1`
	if ids, err = list(ctx, s, single[string], `SELECT id FROM nodes`+overdue, millis(before)); len(ids) == 0 {
		return nil, err
	}
	err = s.change(ctx, func(t tx) (err error) {
		ids, err = collect(t, single[string], `UPDATE nodes SET online = FALSE`+overdue+` RETURNING id`, millis(before))
		return err
	})
	return ids, err
}

// IndirectRoutes lists the nodes that are offline or reached through a tunnel.
func (s *Store) IndirectRoutes(ctx context.Context) ([]Route, error) {
	return list(ctx, s, routeColumns, `SELECT `+routeFields+` FROM nodes n WHERE NOT online OR base_url = ''`)
}

// SetRelay notes the replica at which a node's tunnel ends.
func (s *Store) SetRelay(ctx context.Context, id, relayURL string) error {
	return s.changeOne(ctx, `UPDATE nodes SET relay_url = $1 WHERE id = $2`, relayURL, id)
}

// SetDraining stops or resumes placement on a node. Resuming also withdraws an order to retire.
func (s *Store) SetDraining(ctx context.Context, id string, draining bool) error {
	if draining {
		return s.changeOne(ctx, `UPDATE nodes SET draining = TRUE WHERE id = $1`, Text(id, 1024))
	}
	return s.changeOne(ctx, `UPDATE nodes SET draining = FALSE, retire_order = 'null' WHERE id = $1`, Text(id, 1024))
}

// SetStopped notes that a node has announced its stop, or that it runs again. Then its operator has given up any
// retirement that failed, so that is forgotten.
func (s *Store) SetStopped(ctx context.Context, id string, stopped bool) error {
	return s.change(ctx, func(t tx) error {
		err := t.must(ErrNotFound, `UPDATE nodes SET stopped = $1 WHERE id = $2`, stopped, id)
		if err != nil || stopped {
			return err
		}
		return t.exec(`DELETE FROM retirements WHERE node_id = $1`, id)
	})
}

// RevokeNode shuts a node out. Its id stays taken.
func (s *Store) RevokeNode(ctx context.Context, id string) error {
	return s.changeOne(ctx, `UPDATE nodes SET revoked = TRUE, online = FALSE WHERE id = $1`, Text(id, 1024))
}

// DeleteNode frees a node's id. It notes the removal, so that a restore does not bring the node back.
func (s *Store) DeleteNode(ctx context.Context, id string) error {
	return s.change(ctx, func(t tx) error { return t.deleteNode(id) })
}

func (t tx) deleteNode(id string) error {
	return errors.Join(
		t.exec(`INSERT INTO removed_nodes SELECT id, key, joined_at FROM nodes WHERE id = $1 ON CONFLICT DO NOTHING`, id),
		t.exec(`DELETE FROM node_traits WHERE node_id = $1`, id),
		t.exec(`DELETE FROM snapshots WHERE node_id = $1`, id),
		t.exec(`DELETE FROM nodes WHERE id = $1`, id),
	)
}

// WasRemoved reports whether a node with this id and key has ever been removed.
func (s *Store) WasRemoved(ctx context.Context, id, key string) (bool, error) {
	return get(ctx, s, single[bool], `SELECT EXISTS (SELECT 1 FROM removed_nodes WHERE id = $1 AND key = $2)`, id, key)
}

// Totals sums up the fleet.
type Totals struct{ Online, Offline, Sandboxes, Capacity int }

// Totals counts the nodes, their sandboxes and their capacity.
func (s *Store) Totals(ctx context.Context) (Totals, error) {
	return get(ctx, s, func(t *Totals) []any { return []any{&t.Online, &t.Offline, &t.Sandboxes, &t.Capacity} },
		`SELECT COUNT(*) FILTER (WHERE online AND NOT stopped), COUNT(*) FILTER (WHERE (stopped OR NOT online) AND NOT revoked),
		COALESCE(SUM(used), 0), COALESCE(SUM(capacity) FILTER (WHERE online AND NOT stopped), 0) FROM nodes`)
}
