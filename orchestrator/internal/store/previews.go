package store

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

// Preview is the sandbox and port that a preview's host name leads to.
type Preview struct {
	specs.PortRequest
	TaskID    string
	ExpiresAt time.Time
}

// AddPreview stores a preview under the hash of its host. It returns ErrQuota if the sandbox already has limit
// previews.
func (s *Store) AddPreview(ctx context.Context, owner, hostHash string, p Preview, limit int) error {
	return s.change(ctx, func(t tx) error {
		if err := t.withinQuota(owner, limit, `SELECT COUNT(*) FROM previews WHERE sandbox_id = $1 AND expires_at > $2`, p.SandboxID); err != nil {
			return err
		}
		return t.exec(`INSERT INTO previews VALUES ($1, $2, $3, $4)`, hostHash, p.SandboxID, p.Port, millis(p.ExpiresAt))
	})
}

// Preview finds a preview that has not expired and whose sandbox lives.
func (s *Store) Preview(ctx context.Context, hostHash string) (Preview, error) {
	return get(ctx, s, func(p *Preview) []any { return []any{&p.SandboxID, &p.Port, &p.TaskID, timeColumn{&p.ExpiresAt}} },
		`SELECT p.sandbox_id, p.port, s.task_id, p.expires_at FROM previews p JOIN sandboxes s ON s.id = p.sandbox_id
		WHERE p.host_hash = $1 AND p.expires_at > $2 AND s.ended_at = 0`, hostHash, now())
}

// Previews lists a sandbox's previews that still work. The id of each is the hash of its host.
func (s *Store) Previews(ctx context.Context, sandboxID string) ([]adminapi.Preview, error) {
	columns := func(p *adminapi.Preview) []any { return []any{&p.PreviewID, &p.Port, timeColumn{&p.ExpiresAt}} }
	return list(ctx, s, columns,
		`SELECT p.host_hash, p.port, p.expires_at FROM previews p JOIN sandboxes s ON s.id = p.sandbox_id
		WHERE p.sandbox_id = $1 AND p.expires_at > $2 AND s.ended_at = 0 ORDER BY p.port, p.expires_at`, sandboxID, now())
}

// DeletePreview removes a preview. It returns ErrNotFound if there is none.
func (s *Store) DeletePreview(ctx context.Context, hostHash string) error {
	return s.changeOne(ctx, `DELETE FROM previews WHERE host_hash = $1`, hostHash)
}
