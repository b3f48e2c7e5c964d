package sandboxes

import (
	"context"
	"maps"
	"os"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/nodemanager/internal/usage"
	"github.com/cynode-dev/cynode/specs"
)

// trackUsage starts to sample a sandbox that has its pod and its account. The caller holds mu.
func (m *Manager) trackUsage(s *sandbox, adopted bool) {
	s.tracker = m.trackers.Track(s.pod.life, &usage.Pod{Account: s.account, Reach: m.diskPod(s), Host: os.DirFS("/")}, adopted)
}

// Status describes a sandbox. Looking does not extend its TTL.
func (m *Manager) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	described, tracker, err := m.describe(req.SandboxID)
	// The orchestrator's own calls want only the state.
	if tracker != nil && !callctx.Assigned.From(ctx).Passive {
		described.Usage = tracker.Measure(ctx)
	}
	return described, err
}

// describe returns no tracker for a sandbox that is still being created.
func (m *Manager) describe(id string) (specs.Sandbox, *usage.Tracker, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, err := m.find(id)
	if err != nil {
		return specs.Sandbox{}, nil, err
	}
	if s.State.Ended() {
		return specs.Sandbox{}, nil, s.unusable()
	}
	described := s.Sandbox
	described.Limits = s.InForce
	return described, s.tracker, nil
}

// UsageOf is Status for charts.
func (m *Manager) UsageOf(ctx context.Context, req specs.SandboxRequest) (nodeapi.SandboxUsage, error) {
	described, tracker, err := m.describe(req.SandboxID)
	answer := nodeapi.SandboxUsage{Limits: described.Limits, IntervalSeconds: int(usage.Interval.Seconds())}
	if tracker != nil {
		answer.Usage, answer.Samples = tracker.Measure(ctx), tracker.Samples()
	}
	return answer, err
}

// Measured returns up to limit live sandboxes, in the order of their ids, with their limits and what was last
// measured. It leaves out those that are too young to have been measured.
func (m *Manager) Measured(limit int) (measured []specs.Sandbox) {
	m.mu.Lock()
	ids := slices.Sorted(maps.Keys(m.byID))
	ids = slices.DeleteFunc(ids, func(id string) bool { return m.byID[id].State.Ended() })
	m.mu.Unlock()
	for _, id := range ids {
		if described, tracker, _ := m.describe(id); tracker != nil && len(measured) < limit {
			if described.Usage = tracker.Latest(); described.Usage != (specs.Usage{}) {
				measured = append(measured, described)
			}
		}
	}
	return measured
}
