package sandboxes

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

// watchInterval is how often the engine's pods are compared with the records, and
// watchSpacing how often at most when calls fail.
const (
	watchInterval = 30 * time.Second
	watchSpacing  = time.Second
)

func (m *Manager) watch(ctx context.Context) {
	halted := map[*sandbox]bool{}
	for ok := true; ok; ok = backoff.Sleep(ctx, watchSpacing) && m.checkEngine.Sleep(ctx, watchInterval) {
		m.retryAdoption()
		m.haltWhileDisabled(ctx, halted)
		if err := m.compareWithEngine(ctx); err != nil && ctx.Err() == nil {
			m.Logger.Warn("cannot list the pods", "error", err)
		}
	}
}

// compareWithEngine removes orphans, and notices sandboxes that have stopped or vanished.
func (m *Manager) compareWithEngine(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	m.mu.Lock()
	before := slices.DeleteFunc(slices.Collect(maps.Values(m.byID)), func(s *sandbox) bool { return s.unusable() != nil })
	m.mu.Unlock()
	pods, err := m.Engine.ListPods(ctx, map[string]string{engine.LabelNode: m.NodeID})
	if err != nil {
		return err
	}
	running := map[string]bool{}
	for _, listed := range pods {
		id := listed.Labels[engine.LabelSandbox]
		running[id] = listed.Running
		if _, tracked := m.tracked.Load(id); !tracked && ids.Valid(id) && listed.Name == podName(id) {
			m.discard(id)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range before {
		was := s.State
		switch runs, exists := running[s.SandboxID]; {
		case was.Ended():
		case !exists:
			m.end(s, specs.StateDestroyed)
		case runs:
			s.State = specs.StateRunning
		default:
			s.State = specs.StateUnhealthy
		}
		if s.State != was {
			m.Logger.Warn("a sandbox's pod changed", "sandbox_id", s.SandboxID, "task_id", s.TaskID, "state", s.State)
			m.OnChange()
		}
	}
	return nil
}
