package store

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/specs"
)

// LeaseTTL is how long a fencing lease lasts: long enough for a lifecycle call to reach its node, allowing for
// clock skew.
const LeaseTTL = 2 * time.Minute

// Why Reserve may refuse.
var (
	ErrJobExists = errors.New("the job has a live sandbox")
	ErrQuota     = errors.New("the owner is at its quota")
	ErrNodeFull  = errors.New("the node has no room")
)

// Sandbox is a sandbox's record, with the route to its node.
type Sandbox struct {
	adminapi.Sandbox
	// Resource is the id of the record and of its lease. It equals the sandbox's id, unless the node used a
	// warm pod, which already had an id.
	Resource string
	Owner    string
	Node     Route
	// Claim is for Reserve, and is not read back.
	Claim Claim
	// GoneBy is for End, and is not read back. If the sandbox is found to have ended by itself, that is the latest
	// that it can have done so. Its time in the totals stops there.
	GoneBy time.Time
}

// Claim is what a new sandbox takes besides a place.
type Claim struct {
	// MemoryMB is the memory_mb that the job asked for.
	MemoryMB int
	// LeavePlaces and LeaveMB must stay free on the node, for creates that are waiting.
	LeavePlaces, LeaveMB int
	// Turn says that the job has waited, and uses up its owner's turn.
	Turn bool
}

const selectSandboxes = `SELECT s.resource_id, s.id, s.owner, s.created_by, s.task_id, s.job_id, s.node_id, s.image,
	CASE WHEN s.state = 'running' AND NOT COALESCE(n.online, FALSE) THEN 'unhealthy' ELSE s.state END,
	s.workdir, s.inference_url, s.ttl_seconds, s.created_at, s.expires_at, s.metadata,
	s.node_id, COALESCE(n.key, ''), COALESCE(n.base_url, ''), COALESCE(n.relay_url, ''), COALESCE(n.online, FALSE)
	FROM sandboxes s LEFT JOIN nodes n ON n.id = s.node_id`

func sandboxColumns(s *Sandbox) []any {
	return append([]any{
		&s.Resource, &s.SandboxID, &s.Owner, &s.CreatedBy, &s.TaskID, &s.JobID, &s.NodeID, &s.Image, &s.State,
		&s.Workdir, &s.InferenceURL, &s.TTLSeconds, timeColumn{&s.CreatedAt}, timeColumn{&s.ExpiresAt},
		metadataColumn{&s.Metadata},
	}, routeColumns(&s.Node)...)
}

// Sandbox finds a sandbox by its id.
func (s *Store) Sandbox(ctx context.Context, id string) (Sandbox, error) {
	return get(ctx, s, sandboxColumns, selectSandboxes+` WHERE s.id = $1`, Text(id, 1024))
}

// SandboxOfJob finds a job's live sandbox.
func (s *Store) SandboxOfJob(ctx context.Context, owner, jobID string) (Sandbox, error) {
	return get(ctx, s, sandboxColumns, selectSandboxes+` WHERE s.owner = $1 AND s.job_id = $2 AND s.ended_at = 0`, owner, jobID)
}

// SandboxFilter selects sandboxes. Empty fields match all.
type SandboxFilter struct {
	Owner, TaskID, NodeID string
	Metadata              specs.Metadata
	WithEnded             bool
	NewestFirst           bool
	// Cursor is the Resource of the last record of the page before.
	Cursor string
	Limit  int
}

// Sandboxes lists sandboxes.
func (s *Store) Sandboxes(ctx context.Context, by SandboxFilter) ([]Sandbox, error) {
	var f filter
	if !by.WithEnded {
		f.add("s.ended_at = 0")
	}
	f.addIfSet("s.owner =", by.Owner)
	f.addIfSet("s.task_id =", by.TaskID)
	f.addIfSet("s.node_id =", by.NodeID)
	f.addMetadata("s.metadata", by.Metadata)
	past, order := "s.resource_id >", "s.resource_id"
	if by.NewestFirst {
		past, order = "s.resource_id <", "s.resource_id DESC"
	}
	f.addIfSet(past, by.Cursor)
	query := selectSandboxes + f.page(order, by.Limit)
	return list(ctx, s, sandboxColumns, query, f.args...)
}

// Reserve does all this in one transaction: it stores a sandbox as creating, counts it against the node's
// limits and the owner's quota, grants the node the sandbox's lease, and writes the audit records.
func (s *Store) Reserve(ctx context.Context, r Sandbox, quota int, records ...adminapi.AuditRecord) (lease callctx.Lease, err error) {
	err = s.change(withNeed(ctx, ordinary), func(t tx) error {
		for _, record := range records {
			insert := insertAudit(record)
			if err := t.exec(insert.query, insert.args...); err != nil {
				return err
			}
		}
		err := t.must(ErrJobExists, `INSERT INTO sandboxes (resource_id, id, owner, created_by, task_id, job_id, node_id, image, state, created_at, expires_at, memory_mb, metadata)
			VALUES ($1, $1, $2, $3, $4, $5, $6, $7, 'creating', $8, $9, $10, $11) ON CONFLICT DO NOTHING`,
			r.Resource, r.Owner, r.CreatedBy, r.TaskID, r.JobID, r.NodeID, r.Image, now(), millis(r.ExpiresAt), r.Claim.MemoryMB,
			metadataText(r.Metadata))
		if err == nil {
			err = t.must(ErrQuota, `INSERT INTO owners (id, used) VALUES ($1, 1) ON CONFLICT (id) DO UPDATE SET used = owners.used + 1 WHERE owners.used < $2`, r.Owner, quota)
		}
		if err == nil && r.Claim.Turn {
			err = t.exec(`UPDATE owners SET turn = `+lastTurn+` WHERE id = $1`, r.Owner)
		}
		if err == nil {
			err = t.takePlace(r.NodeID, r.Claim)
		}
		if err == nil {
			lease, err = t.lease(acquireLease, r.Resource, r.NodeID, LeaseTTL)
		}
		return err
	})
	return lease, err
}

// takePlace counts a sandbox that has just been inserted against its node's limits.
func (t tx) takePlace(nodeID string, claim Claim) error {
	err := t.must(ErrNodeFull, `UPDATE nodes SET used = used + 1 WHERE id = $1 AND used + $2 < capacity AND `+takesSandboxes,
		nodeID, claim.LeavePlaces)
	if err != nil || claim.MemoryMB == 0 {
		return err
	}
	// This is a statement of its own, so that it sees the sandboxes of those who held the node's lock before.
	over, err := collect(t, single[string], `SELECT id FROM nodes n
		WHERE id = $1 AND memory_budget_mb > 0 AND `+grantedMB+` > memory_budget_mb - $2`, nodeID, claim.LeaveMB)
	if len(over) > 0 {
		return ErrNodeFull
	}
	return err
}

// SaveReport stores what a node says of a live sandbox. It returns ErrNotFound if the
// sandbox has ended.
func (s *Store) SaveReport(ctx context.Context, resource string, r specs.Sandbox) error {
	return s.changeOne(ctx, `UPDATE sandboxes SET id = $1, image = $2, state = $3, workdir = $4, inference_url = $5, ttl_seconds = $6, expires_at = $7
		WHERE resource_id = $8 AND ended_at = 0 AND (id = $1 OR state = 'creating')`,
		r.SandboxID, Text(r.Image, 1024), string(r.State), Text(r.Workdir, 4096), Text(r.InferenceURL, 256), r.TTLSeconds, millis(r.ExpiresAt), resource)
}

// Extend moves a sandbox's expiry later. The write is deferred.
func (s *Store) Extend(resource string, expiresAt time.Time) {
	s.journal.later(statement{`UPDATE sandboxes SET expires_at = $1 WHERE resource_id = $2 AND expires_at < $1 AND ended_at = 0`, []any{millis(expiresAt), resource}})
}

// End gives a live sandbox a final state, and frees its node slot, its quota and its lease. It returns a final
// lease, with which the node can destroy the sandbox, or ErrNotFound if the sandbox had already ended.
func (s *Store) End(ctx context.Context, r Sandbox, state specs.State) (lease callctx.Lease, err error) {
	err = s.change(ctx, func(t tx) error {
		lease, err = t.end(r, state)
		return err
	})
	return lease, err
}

func (t tx) end(r Sandbox, state specs.State) (callctx.Lease, error) {
	err := t.must(ErrNotFound, `UPDATE sandboxes SET state = $1, ended_at = $2, gone_by = $3
		WHERE resource_id = $4 AND ended_at = 0`, string(state), now(), millis(r.GoneBy), r.Resource)
	if err != nil {
		return callctx.Lease{}, err
	}
	if err := errors.Join(t.exec(`UPDATE owners SET used = used - 1 WHERE id = $1`, r.Owner), t.exec(`UPDATE nodes SET used = used - 1 WHERE id = $1`, r.NodeID)); err != nil {
		return callctx.Lease{}, err
	}
	lease, err := t.lease(acquireLease, r.Resource, r.NodeID, LeaseTTL)
	if err != nil {
		return lease, err
	}
	return lease, t.exec(releaseLease, r.Resource, r.NodeID)
}

// Abandon undoes Reserve, unless the sandbox has been created in the meantime.
func (s *Store) Abandon(ctx context.Context, r Sandbox) error {
	err := s.change(ctx, func(t tx) error {
		if _, err := t.end(r, specs.StateDestroyed); err != nil {
			return err
		}
		// An empty workdir means not yet created, since only a node's report of success sets the workdir.
		if err := t.must(ErrNotFound, `DELETE FROM sandboxes WHERE resource_id = $1 AND workdir = ''`, r.Resource); err != nil {
			return err
		}
		return t.exec(`DELETE FROM leases WHERE resource_id = $1`, r.Resource)
	})
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

// Overdue lists sandboxes that nobody else will end: creates that never finished, and
// those whose TTL ran out on an offline node. One with a running command is spared
// until its node has been offline for offlineCommandTimeout.
func (s *Store) Overdue(ctx context.Context, offlineCommandTimeout time.Duration) ([]Sandbox, error) {
	unfinished, err := list(ctx, s, sandboxColumns, selectSandboxes+` WHERE s.state = 'creating' AND s.expires_at < $1 LIMIT 1000`, now())
	if err != nil {
		return nil, err
	}
	idle, err := list(ctx, s, sandboxColumns, selectSandboxes+` WHERE s.ended_at = 0 AND n.online = FALSE AND s.expires_at < $1
		AND n.last_seen_at + 1000 * s.ttl_seconds < $1
		AND (n.last_seen_at < $2 OR NOT EXISTS (SELECT 1 FROM commands c WHERE c.sandbox_id = s.id AND c.status = 'running')) LIMIT 1000`,
		now(), now()-offlineCommandTimeout.Milliseconds())
	return append(unfinished, idle...), err
}
