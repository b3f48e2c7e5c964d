package audit

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// Each record counts against one share of the log, and a share that is full loses only its own oldest records.
// An owner's calls have the share named by the owner's id. The others are these.
const (
	// eventsShare, before an owner's id, is for what that owner's sandboxes do, so that a sandbox cannot push
	// out the calls that were made to it.
	eventsShare = "sandboxes of "
	// nodeShare, before a node's id, is for the node's records that belong to none of its sandboxes.
	nodeShare      = "node "
	strangersShare = "strangers"
)

// shareOfCaller returns "" if there is no caller.
func shareOfCaller(caller adminapi.Token) string {
	// An admin's sessions and delegated tokens count as the admin's, so an owner cannot push out their records.
	if adminID, _, derived := strings.Cut(caller.ID, "."); derived {
		return adminID
	}
	return caller.Owner
}

// shareOfEvent returns the share of a record that no token's call made, and its sandbox if that is known.
func (l *Log) shareOfEvent(record adminapi.AuditRecord) (string, store.Sandbox, error) {
	var failure error
	if record.SandboxID != "" {
		sandbox, err := l.Store.Sandbox(context.Background(), record.SandboxID)
		if err == nil && (record.NodeID == "" || record.NodeID == sandbox.NodeID) {
			return eventsShare + sandbox.Owner, sandbox, nil
		}
		if !errors.Is(err, store.ErrNotFound) {
			failure = err
		}
	}
	if record.NodeID != "" {
		return nodeShare + record.NodeID, store.Sandbox{}, failure
	}
	return strangersShare, store.Sandbox{}, failure
}

// growth tracks which shares are due to be measured. Measuring one walks all its records, so that is done when
// this replica first writes to it, and then whenever it has added a hundredth of the limit.
type growth struct {
	mu       sync.Mutex
	added    map[string]int
	measured map[string]bool
}

func (g *growth) add(share string, records int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.added == nil {
		g.added, g.measured = map[string]int{}, map[string]bool{}
	}
	g.added[share] += records
}

func (g *growth) takeDue(limit int) (shares []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for share, added := range g.added {
		if added >= limit/100 || !g.measured[share] {
			shares, g.measured[share] = append(shares, share), true
			delete(g.added, share)
		}
	}
	return shares
}

// Trim removes the oldest records of each share that has grown past limit, and records how many it removed.
func (l *Log) Trim(ctx context.Context, limit int) (failures error) {
	for _, share := range l.growth.takeDue(limit) {
		trimmed, err := l.Store.TrimAudit(ctx, share, limit)
		if err != nil {
			l.growth.add(share, limit) // makes it due again
		}
		if trimmed.Records > 0 {
			l.Logger.Warn("a share of the audit log is full, and lost its oldest records",
				"share", share, "records", trimmed.Records)
			err = errors.Join(err, l.Store.Audit(trimRecord(share, trimmed, limit)))
		}
		failures = errors.Join(failures, err)
	}
	return failures
}

func trimRecord(share string, trimmed store.Trimmed, limit int) adminapi.AuditRecord {
	return adminapi.AuditRecord{
		ID:      ids.New(store.AuditPrefix),
		At:      time.Now(),
		Actor:   trimmed.Actor,
		Action:  adminapi.ActionTrimmed,
		TaskID:  ids.New("task"),
		Detail:  fmt.Sprintf("beyond audit.max_records_per_owner (%d) in the share of %s", limit, share),
		Outcome: adminapi.OutcomeOK,
		Count:   trimmed.Records,
		Share:   share,
	}
}
