package sandboxes

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/cores"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/nodemanager/internal/usage"
	"github.com/cynode-dev/cynode/specs"
)

const (
	recordName    = "sandbox.json"
	recordVersion = 1
	// activityTimeout is how long a guest may take to say whether a command runs.
	activityTimeout = 20 * time.Second
)

// record is what a restarted node needs to adopt a sandbox. It holds no job's environment.
type record struct {
	Version int `json:"version"`
	specs.Sandbox
	Resource   string           `json:"resource"`
	Generation int64            `json:"generation"`
	Egress     admission.Egress `json:"egress"`
	Sidecar    bool             `json:"sidecar"`
	ForkOf     string           `json:"fork_of,omitempty"`
	// AskedMemoryMB is the job's memory_mb, or zero if it took the default.
	AskedMemoryMB int        `json:"asked_memory_mb,omitempty"`
	Disk          diskRecord `json:"disk,omitzero"`
	// Origin is what the sandbox's forks take over.
	Origin snapshots.Origin `json:"origin,omitzero"`
	// CPUCores is the job's cpu_cores. It is zero for a sandbox of an earlier release, which runs on every core.
	CPUCores float64 `json:"cpu_cores,omitempty"`
	// InForce is zero for a sandbox of an earlier release.
	InForce specs.Limits `json:"limits_in_force,omitzero"`
}

// sandbox is guarded by its manager's mu. pod, account, seat and tracker are set once, before started closes.
type sandbox struct {
	record
	pod     *pod
	account *disk.Account
	seat    *cores.Seat
	tracker *usage.Tracker
	// started closes when the create has ended, with failure if it failed.
	started chan struct{}
	failure error

	calls int
	// busyUntil is when the last command's timeout ends. After that, a guest that claims to be busy
	// is not believed.
	busyUntil time.Time
	reaper    *time.Timer
	// reportedExpiry is the expiry that traffic last had reported to the orchestrator.
	reportedExpiry time.Time
}

func (s *sandbox) ttl() time.Duration { return time.Duration(s.TTLSeconds) * time.Second }

func (s *sandbox) extendTo(expiry time.Time) {
	if expiry.After(s.ExpiresAt) {
		s.ExpiresAt = expiry.UTC()
	}
}

func (s *sandbox) save() error {
	return statefile.SaveUntilReboot(filepath.Join(s.pod.dir, recordName), s.record)
}

// unusable says why the sandbox takes no call, or is nil.
func (s *sandbox) unusable() error {
	switch s.State {
	case specs.StateDestroyed:
		return specs.Errorf(specs.CodeSandboxDestroyed, "sandbox %s was destroyed", s.SandboxID)
	case specs.StateExpired:
		return specs.Errorf(specs.CodeSandboxExpired, "sandbox %s expired after %d seconds without use", s.SandboxID, s.TTLSeconds)
	case specs.StateCreating:
		return specs.Errorf(specs.CodeBusy, "sandbox %s is still being created", s.SandboxID)
	default:
		return nil
	}
}

func (m *Manager) find(id string) (*sandbox, error) {
	if waiting, ok := m.unadopted[id]; ok {
		return nil, specs.Errorf(specs.CodeRuntimeUnavailable,
			"node %s keeps sandbox %s, but cannot take it over since its restart: %v", m.NodeID, id, waiting.cause)
	}
	s, ok := m.byID[id]
	if !ok {
		return nil, specs.Errorf(specs.CodeSandboxNotFound, "node %s has no sandbox %.80q", m.NodeID, id)
	}
	return s, nil
}

// use keeps a sandbox from expiring until done, and for busyFor if a command still runs. A call that the
// orchestrator makes for its own log does neither.
func (m *Manager) use(
	ctx context.Context, id string, busyFor time.Duration,
) (_ handle, done func(error), _ error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, err := m.find(id)
	if err == nil {
		err = s.unusable()
	}
	if err != nil {
		return handle{}, nil, err
	}
	h := handle{s.pod.guest, s.account, s.seat, s.account.Stops()}
	if callctx.Assigned.From(ctx).Passive {
		return h, func(error) {}, nil
	}
	now := time.Now()
	m.lastCall.Store(now.UnixNano())
	s.calls++
	s.extendTo(now.Add(s.ttl()))
	if until := now.Add(busyFor); busyFor > 0 && until.After(s.busyUntil) {
		s.busyUntil = until
	}
	return h, func(failure error) {
		if specs.CodeOf(failure) == specs.CodeRuntimeUnavailable {
			m.checkEngine.Send()
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		s.calls--
		if !s.State.Ended() {
			s.extendTo(time.Now().Add(s.ttl()))
		}
	}, nil
}

// withGuest is withHandle for a call that needs only the guest.
func withGuest[Res any](ctx context.Context, m *Manager, id string, act func(*guest.Client) (Res, error)) (Res, error) {
	return withHandle(ctx, m, id, func(h handle) (Res, error) { return act(h.Client) })
}

// withHandle runs act between use and done.
func withHandle[Res any](
	ctx context.Context, m *Manager, id string, act func(handle) (Res, error),
) (result Res, err error) {
	h, done, err := m.use(ctx, id, 0)
	if err != nil {
		return result, err
	}
	defer func() { done(err) }()
	return act(h)
}

// reap ends a sandbox whose TTL has run out. If it was used in the meantime, reap sets its timer again.
func (m *Manager) reap(s *sandbox) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now := time.Now(); s.calls == 0 && !now.Before(s.ExpiresAt) && now.Before(s.busyUntil.Add(s.ttl())) {
		m.mu.Unlock()
		ctx, cancel := context.WithTimeout(m.life, activityTimeout)
		idle, err := s.pod.guest.Idle(ctx)
		cancel()
		m.mu.Lock()
		// A guest that does not answer while its container runs counts as busy.
		if err == nil || s.State == specs.StateRunning {
			s.extendTo(time.Now().Add(s.ttl() - max(idle, time.Since(s.busyUntil))))
		}
	}
	if s.State.Ended() || m.life.Err() != nil {
		return
	}
	if s.calls > 0 {
		s.extendTo(time.Now().Add(s.ttl()))
		m.OnChange() // the orchestrator updates its record only when a call ends
	}
	if left := time.Until(s.ExpiresAt); left > 0 {
		s.reaper.Reset(left)
		return
	}
	m.end(s, specs.StateExpired)
	m.OnChange()
}

// end revokes all access to a sandbox at once, and has its pod removed in the background.
func (m *Manager) end(s *sandbox, state specs.State) {
	if s.State.Ended() {
		return
	}
	s.State = state
	m.live--
	if m.ended = append(m.ended, s); len(m.ended) > maxEnded {
		delete(m.byID, m.ended[0].SandboxID)
		delete(m.byResource, m.ended[0].Resource)
		m.ended = m.ended[1:]
	}
	if s.pod == nil { // still being created; the create discards its pod
		return
	}
	s.reaper.Stop()
	s.pod.release(s.unusable())
	// The record goes first: if the node dies now, its next start removes a pod that has none.
	if err := os.Remove(filepath.Join(s.pod.dir, recordName)); err != nil {
		m.Logger.Warn("a sandbox's record is not removed yet", "sandbox_id", s.SandboxID, "error", err)
	}
	if !m.closed {
		m.discard(s.pod.id)
	}
	m.Logger.Debug("a sandbox ended", "sandbox_id", s.SandboxID, "task_id", s.TaskID, "state", state)
}

func (m *Manager) discardPod(p *pod) {
	p.release(specs.Errorf(specs.CodeSandboxDestroyed, "the pod was discarded"))
	m.discard(p.id)
}
