package sandboxes

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

// checkLease admits a lifecycle call, and notes its generation in s if there is one.
func (m *Manager) checkLease(lease callctx.Lease, s *sandbox) error {
	var fault string
	switch {
	case !ids.Valid(lease.ResourceID):
		fault = "is missing"
	case lease.HolderID != m.NodeID:
		fault = "is another node's"
	case time.Now().After(lease.ExpiresAt):
		fault = "has expired; check both machines' clocks"
	case s == nil:
		return nil
	case s.Resource != lease.ResourceID:
		fault = "is another sandbox's"
	case lease.Generation < s.Generation:
		fault = "is stale"
	default:
		s.Generation = lease.Generation
		return nil
	}
	return specs.Errorf(specs.CodeLeaseRejected, "the call's lease %s", fault)
}

// Renew lengthens a sandbox's TTL.
func (m *Manager) Renew(ctx context.Context, req specs.RenewRequest) (specs.Sandbox, error) {
	_, refusal := m.Policy().Duration("ttl_seconds", float64(req.TTLSeconds))
	m.mu.Lock()
	defer m.mu.Unlock()
	s, err := m.find(req.SandboxID)
	if err == nil {
		err = cmp.Or(s.unusable(), refusal, m.checkLease(callctx.Assigned.From(ctx).Lease, s))
	}
	if err != nil {
		return specs.Sandbox{}, err
	}
	s.TTLSeconds = max(s.TTLSeconds, req.TTLSeconds)
	s.extendTo(time.Now().Add(s.ttl()))
	// The record matters only after a restart, so a full disk must not cost the sandbox its renewal.
	m.Disk.Reserve.Use()
	if err := s.save(); err != nil {
		m.Logger.Warn("a sandbox is renewed, but its record is not saved", "sandbox_id", s.SandboxID, "error", err)
	}
	return s.Sandbox, nil
}

// List pages through the node's live sandboxes.
func (m *Manager) List(_ context.Context, req specs.ListRequest) (specs.SandboxList, error) {
	page := specs.SandboxList{Sandboxes: []specs.Sandbox{}}
	for _, held := range m.Inventory().Sandboxes {
		wanted := (req.TaskID == "" || req.TaskID == held.TaskID) && held.Metadata.Contains(req.Metadata)
		if wanted && !held.State.Ended() && held.SandboxID > req.Cursor {
			page.Sandboxes = append(page.Sandboxes, held.Sandbox)
		}
	}
	slices.SortFunc(page.Sandboxes, func(a, b specs.Sandbox) int { return strings.Compare(a.SandboxID, b.SandboxID) })
	if len(page.Sandboxes) > operations.SandboxPageSize {
		page.Sandboxes = page.Sandboxes[:operations.SandboxPageSize]
		page.NextCursor = page.Sandboxes[operations.SandboxPageSize-1].SandboxID
	}
	return page, nil
}

// Destroy ends a sandbox. Doing so again is no error.
func (m *Manager) Destroy(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	lease := callctx.Assigned.From(ctx).Lease
	if _, ok := m.unadopted[req.SandboxID]; ok && m.checkLease(lease, nil) == nil {
		m.abandon(req.SandboxID)
		return specs.DestroyResult{SandboxID: req.SandboxID, State: specs.StateDestroyed}, nil
	}
	s, err := m.find(req.SandboxID)
	if err == nil {
		err = m.checkLease(lease, s)
	}
	if err != nil {
		return specs.DestroyResult{}, err
	}
	m.end(s, specs.StateDestroyed)
	return specs.DestroyResult{SandboxID: s.SandboxID, State: s.State}, nil
}

// Run runs code in the sandbox of the call's lease, made for it and then removed.
func (m *Manager) Run(ctx context.Context, req specs.RunRequest) (specs.ExecResult, error) {
	s, fresh, err := m.begin(ctx, specs.CreateRequest{TaskID: req.TaskID, JobID: ids.New("job"), Image: req.Image})
	if err != nil {
		return specs.ExecResult{}, err
	}
	if !fresh {
		return specs.ExecResult{}, specs.Errorf(specs.CodeLeaseRejected, "the call's lease has been used")
	}
	defer m.GiveUp([]string{s.Resource})
	if <-s.started; s.failure != nil {
		return specs.ExecResult{}, s.failure
	}
	return operations.RunInside(ctx, m, s.SandboxID, req)
}
