package sandboxes

import (
	"cmp"
	"context"
	"path"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/specs"
)

// fileClockLag is how far the kernel's clock for files may be behind ours.
const fileClockLag = 10 * time.Millisecond

// diskRecord is what it takes to measure a sandbox's files, also after a restart.
type diskRecord struct {
	LimitMB   int       `json:"limit_mb,omitempty"`
	StartedAt time.Time `json:"started_at,omitzero"`
	// GuestPID is taken before the job runs, since any of its processes could dial the node later.
	GuestPID int              `json:"guest_pid,omitempty"`
	Mounts   []wire.HostMount `json:"mounts,omitempty"`
}

func diskRecordOf(grant admission.Grant) diskRecord {
	r := diskRecord{LimitMB: grant.DiskMB}
	for _, mount := range grant.Mounts {
		var source syscall.Stat_t
		_ = syscall.Stat(mount.Source, &source) // if it has gone since it was admitted, the pod cannot start
		r.Mounts = append(r.Mounts, wire.HostMount{Target: mount.Target, Device: source.Dev, Inode: source.Ino})
	}
	return r
}

// diskPod reaches the files and processes of a sandbox that has its pod. The caller holds mu.
func (m *Manager) diskPod(s *sandbox) disk.Pod {
	p, saved := s.pod, s.Disk
	return disk.Pod{
		Outside: &m.outside,
		Guest:   p.guest,
		Target: func() meter.Target {
			return meter.Target{PID: cmp.Or(saved.GuestPID, p.guest.FirstPeer()), Mark: path.Join("/", p.id, guestDir)}
		},
		Running: func() bool {
			m.mu.Lock()
			defer m.mu.Unlock()
			return s.State == specs.StateRunning && p.life.Err() == nil
		},
		EngineSize: func(ctx context.Context) (int64, error) { return m.Engine.SandboxSize(ctx, podName(p.id)) },
		Unseen:     m.warnUnseen,
	}
}

// watchDisk opens the account of a sandbox that has its pod. The caller holds mu.
func (m *Manager) watchDisk(s *sandbox, adopted bool) {
	p, saved := s.pod, s.Disk
	s.account = m.Disk.Open(m.diskPod(s), disk.Terms{
		LimitMB: saved.LimitMB,
		Since:   saved.StartedAt,
		Mounts:  saved.Mounts,
		Adopted: adopted,
		Stopped: func(reason error, final bool) { m.stoppedForDisk(s, reason, final) },
	})
	context.AfterFunc(p.life, s.account.Close)
	m.outside.Prepare(saved.GuestPID)
}

func (m *Manager) warnUnseen() {
	m.unseen.Do(func() {
		m.Logger.Warn("this node cannot see its sandboxes' processes, so it relies on their guests to enforce disk limits")
	})
}

func (m *Manager) stoppedForDisk(s *sandbox, reason error, final bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	event := nodeapi.Event{
		Action:    nodeapi.ActionDiskFull,
		SandboxID: s.SandboxID,
		TaskID:    s.TaskID,
		Outcome:   string(specs.CodeResourceLimit),
		Detail:    specs.AsError(reason).Message,
	}
	if final {
		event.Outcome = string(specs.CodeSandboxDestroyed)
		m.end(s, specs.StateDestroyed)
		m.OnChange()
	}
	m.Logger.Info("a sandbox was stopped from writing", "sandbox_id", s.SandboxID, "reason", event.Detail, "destroyed", final)
	m.Record(event)
}
