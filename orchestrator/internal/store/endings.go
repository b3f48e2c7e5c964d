package store

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// latestRecords bounds the search of the audit log, since no index serves an ending.
const latestRecords = `(SELECT sandbox_id, task_id, node_id FROM audit ORDER BY id DESC LIMIT 100000) AS latest`

// idSources has the places where each kind of id is looked for. A later one is searched only if there is no match yet.
var idSources = map[adminapi.IDKind][]string{
	adminapi.SnapshotIDs: {`SELECT id FROM snapshots`},
	adminapi.TaskIDs:     {`SELECT task_id AS id FROM sandboxes`, `SELECT task_id AS id FROM ` + latestRecords},
	// A record without a node may hold any text that a caller gave as an id.
	adminapi.SandboxIDs: {`SELECT id FROM sandboxes`, `SELECT sandbox_id AS id FROM ` + latestRecords + ` WHERE node_id <> ''`},
}

// IDsEndingWith finds ids by their end, which must hold no wildcard.
func (s *Store) IDsEndingWith(ctx context.Context, kind adminapi.IDKind, end string) (found []string, err error) {
	for _, source := range idSources[kind] {
		found, err = list(ctx, s, single[string],
			`SELECT DISTINCT id FROM (`+source+`) AS known WHERE id LIKE $1 ORDER BY id LIMIT $2`, "%"+end, adminapi.MaxFoundIDs)
		if err != nil || len(found) > 0 {
			break
		}
	}
	return found, err
}
