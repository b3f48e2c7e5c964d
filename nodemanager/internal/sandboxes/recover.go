package sandboxes

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/statefile"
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

// adopt takes up the sandboxes that an earlier run left. Their guests dial in again, with
// their commands and output. A folder without a record is a warm or an ended pod's.
func (m *Manager) adopt() error {
	folders, err := os.ReadDir(m.dir)
	if err != nil {
		return err
	}
	longest := time.Duration(m.Policy().Local.Sandbox.Timeouts.MaxSeconds) * time.Second
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, folder := range folders {
		id := folder.Name()
		s := &sandbox{started: make(chan struct{}), busyUntil: time.Now().Add(longest)}
		close(s.started)
		switch err := statefile.Load(filepath.Join(m.dir, id, recordName), recordVersion, &s.record); {
		case errors.Is(err, statefile.ErrNewer):
			return err
		case !ids.Valid(id):
			continue
		case err != nil || s.NodeID != m.NodeID:
			m.discard(id)
			continue
		}
		p, err := m.openPod(id, s.Workdir, s.Sidecar)
		if err == nil {
			err = m.attach(s, p)
		}
		if err != nil {
			return err
		}
		m.tracked.Store(id, true)
		m.byResource[s.Resource] = s
		m.live++
		m.Logger.Info("adopted a sandbox", "sandbox_id", id, "task_id", s.TaskID)
	}
	return nil
}

func (m *Manager) watch(ctx context.Context) {
	for ok := true; ok; ok = backoff.Sleep(ctx, watchSpacing) && m.checkEngine.Sleep(ctx, watchInterval) {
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
