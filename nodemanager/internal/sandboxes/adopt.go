package sandboxes

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/ids"
)

// unadopted is a sandbox of an earlier run that could not be taken over. The cause may pass, so its pod is kept,
// and it holds a place.
type unadopted struct {
	since time.Time
	cause error
}

// adopt takes up the sandboxes that an earlier run left. Their guests dial in again, with their commands and output.
func (m *Manager) adopt() error {
	folders, err := os.ReadDir(m.dir)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, folder := range folders {
		id := folder.Name()
		if !ids.Valid(id) {
			continue
		}
		m.tracked.Store(id, true)
		m.live++
		if err := m.adoptOne(id); errors.Is(err, statefile.ErrNewer) {
			return err
		} else if err != nil {
			m.Logger.Warn("a sandbox cannot be adopted yet, and is kept", "sandbox_id", id, "error", err)
			m.unadopted[id] = unadopted{time.Now(), err}
		}
	}
	return nil
}

// adoptOne takes over the sandbox in a folder, or removes a pod that is nobody's. After an error it may be repeated.
func (m *Manager) adoptOne(id string) error {
	longest := time.Duration(m.Policy().Local.Sandbox.Timeouts.MaxSeconds) * time.Second
	s := &sandbox{started: make(chan struct{}), busyUntil: time.Now().Add(longest)}
	close(s.started)
	err := statefile.Load(filepath.Join(m.dir, id, recordName), recordVersion, &s.record)
	// A folder without a record is a warm or an ended pod's.
	if errors.Is(err, fs.ErrNotExist) || (err == nil && s.NodeID != m.NodeID) {
		m.abandon(id)
		return nil
	}
	if err != nil {
		return err
	}
	p, err := m.openPod(id, s.Workdir, s.Sidecar)
	if err != nil {
		return err
	}
	if err := m.attach(s, p, true); err != nil {
		s.reaper.Stop()
		p.release(err)
		delete(m.byID, id)
		return err
	}
	delete(m.unadopted, id)
	m.byResource[s.Resource] = s
	m.Logger.Info("adopted a sandbox", "sandbox_id", id, "task_id", s.TaskID)
	return nil
}

// abandon removes the pod of an earlier run, and frees its place.
func (m *Manager) abandon(id string) {
	delete(m.unadopted, id)
	m.live--
	m.discard(id)
}

// retryAdoption gives up on a sandbox once its guest has stopped for want of a node.
func (m *Manager) retryAdoption() {
	orphanAfter := time.Duration(m.Policy().Local.Sandbox.OrphanSeconds) * time.Second
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, waiting := range m.unadopted {
		if waiting.cause = m.adoptOne(id); waiting.cause != nil && time.Since(waiting.since) < orphanAfter {
			m.unadopted[id] = waiting
			continue
		}
		if waiting.cause != nil {
			m.Logger.Error("a sandbox was never adopted, and is removed", "sandbox_id", id, "error", waiting.cause)
			m.abandon(id)
		}
		m.OnChange()
	}
}
