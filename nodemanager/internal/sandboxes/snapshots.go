package sandboxes

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/specs"
)

// Snapshot saves a sandbox's files under the id that the call was assigned.
func (m *Manager) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	policy := m.Policy()
	ttl, err := policy.SnapshotTTL(req.TTLSeconds)
	if err != nil {
		return specs.Snapshot{}, err
	}
	return withGuest(ctx, m, req.SandboxID, func(*guest.Client) (specs.Snapshot, error) {
		order := snapshots.Order{
			ID:         callctx.Assigned.From(ctx).SnapshotID,
			Pod:        podName(req.SandboxID),
			TTL:        ttl,
			MaxTotalMB: policy.Local.Sandbox.Snapshots.MaxTotalMB,
		}
		m.mu.Lock()
		s, err := m.find(req.SandboxID)
		if err == nil {
			order.Source, order.Parent = s.Sandbox, s.ForkOf
		}
		m.mu.Unlock()
		if err != nil {
			return specs.Snapshot{}, err
		}
		return m.Snapshots.Take(order)
	})
}

// ListSnapshots pages through the node's snapshots.
func (m *Manager) ListSnapshots(_ context.Context, req specs.ListSnapshotsRequest) (specs.SnapshotList, error) {
	page := specs.SnapshotList{Snapshots: []specs.Snapshot{}}
	for _, snapshot := range m.Snapshots.List() {
		if len(page.Snapshots) == operations.SandboxPageSize {
			page.NextCursor = page.Snapshots[operations.SandboxPageSize-1].SnapshotID
		} else if snapshot.SnapshotID > req.Cursor && (req.SandboxID == "" || req.SandboxID == snapshot.SandboxID) {
			page.Snapshots = append(page.Snapshots, snapshot)
		}
	}
	return page, nil
}

// DeleteSnapshot ends a snapshot. Doing so again is no error.
func (m *Manager) DeleteSnapshot(_ context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	return req, m.Snapshots.Delete(req.SnapshotID)
}

// forkOf makes a request name its snapshot's base image, so that policy judges that, and
// returns the image to run in its place. Without a snapshot it returns nil.
func (m *Manager) forkOf(req *specs.CreateRequest) (*engine.Image, error) {
	if req.SnapshotID == "" {
		return nil, nil
	}
	snapshot, image, err := m.Snapshots.Find(req.SnapshotID)
	req.Image = snapshot.Image
	return &image, err
}
