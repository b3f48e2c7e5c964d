package sandboxes

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/accounts"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// checkTimeout bounds a check that a snapshot or a fork goes on without if it gets no answer.
	checkTimeout = 5 * time.Second
	// A trial pod runs only the guest, but gVisor needs room of its own.
	trialMemoryMB = 256
	trialPIDs     = 128
)

// Snapshot saves a sandbox's files under the id that the call was assigned.
func (m *Manager) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	id, policy := callctx.Assigned.From(ctx).SnapshotID, m.Policy()
	if made, ok := m.Snapshots.Made(id); ok { // the answer was lost, and the sandbox may be gone by now
		return made, nil
	}
	ttl, err := policy.SnapshotTTL(req.TTLSeconds)
	if err != nil {
		return specs.Snapshot{}, err
	}
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.Snapshot, error) {
		order := snapshots.Order{
			ID:         id,
			Pod:        podName(req.SandboxID),
			TTL:        ttl,
			MaxTotalMB: policy.Local.Sandbox.Snapshots.MaxTotalMB,
			TryStart:   m.tryStart,
		}
		m.mu.Lock()
		s, err := m.find(req.SandboxID)
		if err == nil {
			order.Source, order.Parent, order.Origin = s.Sandbox, s.ForkOf, s.Origin
		}
		m.mu.Unlock()
		if err != nil {
			return specs.Snapshot{}, err
		}
		if err := cmp.Or(checkAccountFiles(ctx, client), checkFileNames(ctx, client, order.Source.Workdir)); err != nil {
			return specs.Snapshot{}, err
		}
		return m.Snapshots.Take(order)
	})
}

// checkAccountFiles refuses files that would make the engine wait for ever, or fill its memory, when it looks up the
// user of a new sandbox. A guest that does not answer is no obstacle, so that a stopped sandbox can be saved.
func checkAccountFiles(ctx context.Context, client *guest.Client) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	for _, path := range []string{accounts.PasswdPath, accounts.GroupPath} {
		stat, content, err := client.Read(ctx, path, 0, 1)
		if err == nil {
			_ = content.Close()
		}
		if specs.CodeOf(err) == specs.CodeInvalidArgument || (err == nil && stat.Size > accounts.MaxFileBytes) {
			return cannotStart(fmt.Sprintf("%s must be a regular file of at most %d MiB", path, accounts.MaxFileBytes>>20))
		}
	}
	return nil
}

// checkFileNames refuses a workdir that has a file named .wh.NAME. In an image that means "NAME was deleted", so the
// snapshot would lose both files.
func checkFileNames(ctx context.Context, client *guest.Client, workdir string) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	// A workdir that is no longer a folder is listed as itself.
	if found, _, _ := client.List(ctx, workdir, "**/.wh.*", 1); len(found) > 0 && string(found[0].Path) != workdir {
		return specs.Errorf(specs.CodeInvalidArgument, "no snapshot was made, because an image cannot hold a name that "+
			"begins with .wh.; rename or delete %.200q", found[0].Path)
	}
	return nil
}

// tryStart starts and discards a pod. A job can break what an engine needs to start one, such as its user's line in
// /etc/passwd or its workdir, and must learn of that while it still has its sandbox.
func (m *Manager) tryStart(ctx context.Context, image engine.Image) error {
	policy := m.Policy()
	grant := admission.Grant{Limits: engine.Limits{MemoryMB: trialMemoryMB, PIDs: trialPIDs}}
	m.startSlots <- struct{}{}
	defer func() { <-m.startSlots }()
	p, err := m.startPod(ctx, ids.New("sb"), blueprintOf(policy, grant, image, false), nil)
	if err != nil {
		return cannotStart(specs.AsError(err).Message)
	}
	m.discardPod(p)
	return nil
}

func cannotStart(cause string) error {
	return specs.Errorf(specs.CodeRuntimeUnavailable,
		"no snapshot was made, because no sandbox could start from it; this sandbox is unchanged: %s", cause)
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

// forkOf makes a request name its snapshot's base image and ask for its origin's users, so that policy judges
// those, and returns the snapshot. Without one it returns nil.
func (m *Manager) forkOf(req *specs.CreateRequest) (*snapshots.Found, error) {
	if req.SnapshotID == "" {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(m.life, checkTimeout)
	defer cancel()
	found, err := m.Snapshots.Find(ctx, req.SnapshotID)
	req.Image = found.Image
	req.User, req.AllowRoot = cmp.Or(req.User, found.Origin.User), req.AllowRoot || found.Origin.AllowRoot
	return &found, err
}
