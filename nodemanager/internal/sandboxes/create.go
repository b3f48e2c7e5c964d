package sandboxes

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

var (
	inferenceURL = fmt.Sprintf("http://localhost:%d", wire.InferencePort)
	egressURL    = fmt.Sprintf("http://127.0.0.1:%d", wire.EgressPort)
	notInNames   = regexp.MustCompile(`[^\w.-]+`)
)

// Create starts the sandbox of the call's lease. A repeated call gets the same one.
func (m *Manager) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	s, fresh, err := m.begin(ctx, req)
	if err != nil {
		return specs.Sandbox{}, err
	}
	select {
	case <-s.started:
	case <-ctx.Done():
		return specs.Sandbox{}, ctx.Err()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	described := s.Sandbox
	described.Created = fresh
	return described, cmp.Or(s.failure, s.unusable())
}

func (m *Manager) begin(ctx context.Context, req specs.CreateRequest) (_ *sandbox, fresh bool, _ error) {
	if req.TaskID == "" || req.JobID == "" {
		return nil, false, specs.Errorf(specs.CodeInvalidArgument, "a node needs task_id and job_id")
	}
	policy := m.Policy()
	fork, missing := m.forkOf(&req)
	grant, refusal := policy.Admit(req)
	assigned := callctx.Assigned.From(ctx)
	if refusal = cmp.Or(missing, refusal); refusal != nil && assigned.DryRun {
		return nil, false, refusal
	}
	if refusal == nil && operations.NeedsInference(req) {
		refusal = m.HasModel(req.Model)
	}
	if refusal == nil && m.Shortage != nil {
		refusal = m.Shortage()
	}
	lease := assigned.Lease
	m.lastCall.Store(time.Now().UnixNano())
	m.mu.Lock()
	defer m.mu.Unlock()
	known := m.byResource[lease.ResourceID]
	if err := m.checkLease(lease, known); err != nil || known != nil {
		return known, false, err
	}
	if refusal == nil {
		refusal = m.checkRoom(policy, req)
	}
	if m.life.Err() != nil {
		refusal = specs.Errorf(specs.CodeNodeUnavailable, "node %s is stopping", m.NodeID)
	}
	if refusal != nil {
		return nil, false, refusal
	}
	s := &sandbox{started: make(chan struct{}), record: record{
		Version:       recordVersion,
		Resource:      lease.ResourceID,
		Generation:    lease.Generation,
		Egress:        grant.Egress,
		ForkOf:        req.SnapshotID,
		AskedMemoryMB: req.MemoryMB,
		Disk:          diskRecordOf(grant),
		CPUCores:      grant.Limits.CPUCores,
		InForce:       policy.InForce(grant),
		Sandbox: specs.Sandbox{
			SandboxID: lease.ResourceID, TaskID: req.TaskID, JobID: req.JobID, NodeID: m.NodeID, Image: grant.Image,
			State: specs.StateCreating, TTLSeconds: int(grant.TTL.Seconds()), Metadata: req.Metadata,
		},
	}}
	if policy.Inference() && !req.HostNetwork && (req.Inference == nil || *req.Inference) {
		s.InferenceURL = inferenceURL
	}
	s.Sidecar = s.InferenceURL != "" || grant.Egress.Network != specs.NetworkNone
	m.byID[s.SandboxID], m.byResource[s.Resource] = s, s
	m.live++
	// The create goes on if its call is cut off; the retry joins it.
	work, job := callctx.Progress.With(m.life, callctx.Progress.From(ctx)), s.record
	job.SandboxID = m.podIDFor(lease.ResourceID, assigned.Resent)
	m.starts.Go(func() {
		var p *pod
		plan, err := m.planFor(work, policy, grant, fork, job.Sidecar)
		if err == nil {
			p, err = m.provide(work, job, policy, plan, req.Env)
		}
		m.complete(s, p, plan, err)
	})
	return s, true, nil
}

func blueprintOf(policy admission.Policy, grant admission.Grant, image engine.Image, sidecar bool) blueprint {
	return blueprint{
		Grant:       grant,
		image:       image,
		imageUser:   image.User,
		sidecar:     sidecar,
		orphanAfter: time.Duration(policy.Local.Sandbox.OrphanSeconds) * time.Second,
	}
}

// provide returns a running pod with the job's environment: a warm one if it can.
func (m *Manager) provide(
	ctx context.Context, job record, policy admission.Policy, plan blueprint, jobEnv map[string]string,
) (*pod, error) {
	env := environment(job, jobEnv)
	if warm := m.pool.take(plan); warm != nil {
		quickly, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if plan.setUp(quickly, warm, env) == nil {
			m.starts.Go(func() { m.nameAfterJob(warm, job) })
			return warm, nil
		}
		m.discardPod(warm)
	}
	m.startSlots <- struct{}{}
	defer func() { <-m.startSlots }()
	p, err := m.startPod(ctx, job.SandboxID, plan, map[string]string{engine.LabelTask: job.TaskID, engine.LabelJob: job.JobID})
	if err != nil {
		return nil, err
	}
	if err := plan.setUp(ctx, p, env); err != nil {
		m.discardPod(p)
		return nil, err
	}
	if job.ForkOf == "" {
		m.pool.remember(policy, plan)
	}
	return p, nil
}

// podIDFor returns the id for a job's new pod, which is normally that of its lease. If the node died during an
// earlier copy of the create, the pod of that name is being removed, or the engine may still be making it.
func (m *Manager) podIDFor(resource string, resent bool) string {
	if _, leftOver := m.tracked.Load(resource); leftOver || resent {
		return ids.New("sb")
	}
	return resource
}

// nameAfterJob puts the task and the job into a warm pod's name, since its labels cannot change.
func (m *Manager) nameAfterJob(p *pod, job record) {
	ctx, cancel := context.WithTimeout(p.life, engineTimeout)
	defer cancel()
	m.awaitLull(ctx)
	name := podName(p.id) + notInNames.ReplaceAllString(fmt.Sprintf("-%.64s-%.64s", job.TaskID, job.JobID), "_")
	if err := m.Engine.RenameSandbox(ctx, podName(p.id), name); err != nil && p.life.Err() == nil {
		m.Logger.Warn("a warm pod was not named after its job", "sandbox_id", p.id, "error", err)
	}
}

// ownAddresses are how servers in a sandbox say where they listen. The proxy would refuse them.
const ownAddresses = "localhost,127.0.0.1,::1,0.0.0.0," + hostname

func environment(job record, jobEnv map[string]string) map[string]string {
	env := map[string]string{}
	if job.InferenceURL != "" {
		env["OLLAMA_BASE_URL"], env["OLLAMA_HOST"] = job.InferenceURL, job.InferenceURL
	}
	if job.Egress.Network != specs.NetworkNone {
		for _, name := range []string{"HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"} {
			env[name] = egressURL
		}
		env["NO_PROXY"], env["no_proxy"] = ownAddresses, ownAddresses
		env["NODE_USE_ENV_PROXY"] = "1" // Node's fetch ignores the others without it
	}
	maps.Copy(env, jobEnv)
	return env
}

// complete makes a sandbox usable, or ends it if its pod did not start.
func (m *Manager) complete(s *sandbox, p *pod, plan blueprint, failure error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer close(s.started)
	if failure == nil && s.State.Ended() {
		m.discardPod(p)
		return
	}
	if failure == nil {
		delete(m.byID, s.SandboxID)
		s.SandboxID, s.Workdir, s.State = p.id, p.workdir, specs.StateRunning
		s.Origin = plan.origin()
		s.Disk.StartedAt, s.Disk.GuestPID = time.Now().Add(-fileClockLag), p.guest.FirstPeer()
		if failure = m.attach(s, p, false); failure == nil {
			failure = s.save()
		}
	}
	if specs.CodeOf(failure) == specs.CodeInternal { // such as a disk that has just filled; another node may do
		failure = specs.Errorf(specs.CodeRuntimeUnavailable, "the sandbox could not start: %.1000v", failure)
	}
	if s.failure = failure; failure != nil {
		if m.life.Err() != nil {
			s.failure = specs.Errorf(specs.CodeNodeUnavailable, "node %s is stopping", m.NodeID)
		}
		m.end(s, specs.StateDestroyed)
	}
}

// attach gives a sandbox its pod, starts its TTL, watches its disk and its load, and serves its sidecar's sockets.
func (m *Manager) attach(s *sandbox, p *pod, adopted bool) error {
	s.pod, m.byID[s.SandboxID] = p, s
	m.watchDisk(s, adopted)
	m.trackUsage(s, adopted)
	s.seat = m.cores.Seat(p.life, pinnedPod{p.guest, p.dir}, s.CPUCores)
	s.extendTo(time.Now().Add(s.ttl()))
	s.reaper = time.AfterFunc(time.Until(s.ExpiresAt), func() { m.reap(s) })
	if !s.Sidecar {
		return nil
	}
	return m.serveSidecar(p, s.record)
}
