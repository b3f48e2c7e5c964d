package sandboxes

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// Besides the configured images, this many recently used ones stay warm for recentFor.
	maxRecent = 3
	recentFor = 15 * time.Minute
	// poolInterval is how often the pool looks for changed images and unused kinds.
	poolInterval = 30 * time.Second
	// The pool works when calls have paused for lull, or after waiting maxLullWait for that.
	lull        = 50 * time.Millisecond
	maxLullWait = time.Second
)

// shape is what must be equal for a warm pod to be exactly what a cold start would make.
type shape struct {
	image       engine.Image
	limits      engine.Limits
	users       engine.Users
	sidecar     bool
	orphanAfter time.Duration
}

// shapeOf reports false for a job that needs more than a warm pod can have.
func shapeOf(plan blueprint) (shape, bool) {
	plain := len(plan.Mounts) == 0 && len(plan.Devices) == 0 && !plan.Privileged && !plan.HostNetwork
	return shape{plan.image, plan.Limits, plan.Users, plan.sidecar, plan.orphanAfter}, plain
}

// kind is a sort of pod to keep warm, with the node's default limits.
type kind struct {
	image   string
	users   engine.Users
	sidecar bool
}

// pool holds started pods that no job has touched. They do not count against capacity.
type pool struct {
	mu     sync.Mutex
	warm   map[shape][]*pod
	recent map[kind]time.Time
	wake   wakeup.Signal
}

func (p *pool) init() {
	p.warm, p.recent, p.wake = map[shape][]*pod{}, map[kind]time.Time{}, wakeup.NewSignal()
}

// take returns a pod for plan, or nil. The pod never returns to the pool.
func (p *pool) take(plan blueprint) *pod {
	wanted, plain := shapeOf(plan)
	p.mu.Lock()
	defer p.mu.Unlock()
	pods := p.warm[wanted]
	if !plain || len(pods) == 0 {
		return nil
	}
	p.warm[wanted] = pods[1:]
	p.recent[kind{plan.Image, plan.Users, plan.sidecar}] = time.Now()
	p.wake.Send()
	return pods[0]
}

// remember keeps a kind of pod warm from now on, after a job had to start it cold.
func (p *pool) remember(policy admission.Policy, plan blueprint) {
	usual, err := policy.Admit(specs.CreateRequest{Image: plan.Image})
	if _, plain := shapeOf(plan); err != nil || !plain || usual.Limits != plan.Limits {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.recent[kind{plan.Image, plan.Users, plan.sidecar}] = time.Now()
	p.wake.Send()
}

func (p *pool) recentKinds() []kind {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.recent, func(_ kind, used time.Time) bool { return time.Since(used) > recentFor })
	kinds := slices.SortedFunc(maps.Keys(p.recent), func(a, b kind) int { return p.recent[b].Compare(p.recent[a]) })
	return kinds[:min(len(kinds), maxRecent)]
}

// trim takes out the pods beyond size of the wanted shapes, and all of any other.
func (p *pool) trim(wanted map[shape]blueprint, size int) (surplus []*pod) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for s, pods := range p.warm {
		if _, ok := wanted[s]; !ok {
			surplus = append(surplus, pods...)
			delete(p.warm, s)
		} else if len(pods) > size {
			surplus, p.warm[s] = append(surplus, pods[size:]...), pods[:size:size]
		}
	}
	return surplus
}

func (p *pool) drain() []*pod { return p.trim(nil, 0) }

func (p *pool) count(s shape) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.warm[s])
}

func (p *pool) add(s shape, warm *pod) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.warm[s] = append(p.warm[s], warm)
}

// PolicyChanged drains the warm pool and has it filled anew.
func (m *Manager) PolicyChanged() {
	for _, warm := range m.pool.drain() {
		m.discardPod(warm)
	}
	m.pool.wake.Send()
	m.checkEngine.Send() // sandboxes may have been disabled or enabled
}

// awaitLull waits for a pause in calls, because the engine's work would compete with them for the CPU.
func (m *Manager) awaitLull(ctx context.Context) {
	for giveUp := time.Now().Add(maxLullWait); time.Now().Before(giveUp); {
		quiet := time.Since(time.Unix(0, m.lastCall.Load()))
		if quiet >= lull || !backoff.Sleep(ctx, lull-quiet) {
			return
		}
	}
}

func (m *Manager) keepWarm(ctx context.Context) {
	pause := backoff.Backoff{Min: 5 * time.Second, Max: 10 * time.Minute}
	for ctx.Err() == nil {
		m.awaitLull(ctx)
		if err := m.refill(ctx); err == nil {
			pause.Reset()
			m.pool.wake.Sleep(ctx, poolInterval)
		} else if ctx.Err() == nil {
			m.Logger.Warn("the warm pool is not full", "error", err)
			pause.WaitOr(ctx, m.pool.wake)
		}
	}
}

// refill starts one pod at a time. Missing images that are configured are pulled last.
func (m *Manager) refill(ctx context.Context) (failure error) {
	policy := m.Policy()
	size := *policy.Local.Sandbox.WarmPool.Size
	wanted := m.wantedShapes(ctx, policy, size)
	for _, surplus := range m.pool.trim(wanted, size) {
		m.discardPod(surplus)
	}
	for s, plan := range wanted {
		for m.pool.count(s) < size && ctx.Err() == nil && m.Disk.Shortage() == nil {
			m.awaitLull(ctx)
			warm, err := m.startPod(ctx, ids.New("sb"), plan, nil)
			if err != nil {
				failure = errors.Join(failure, err)
				break
			}
			m.pool.add(s, warm)
			m.Logger.Debug("a pod is warm", "sandbox_id", warm.id)
		}
	}
	for _, name := range policy.Local.Sandbox.WarmPool.Images {
		image, err := policy.Image(name)
		if err == nil {
			_, err = m.Images.Ensure(ctx, policy, image)
		}
		failure = errors.Join(failure, err)
	}
	return failure
}

func (m *Manager) wantedShapes(ctx context.Context, policy admission.Policy, size int) map[shape]blueprint {
	wanted := map[shape]blueprint{}
	if size == 0 {
		return wanted
	}
	kinds := m.pool.recentKinds()
	for _, image := range append([]string{policy.Local.Sandbox.DefaultImage}, policy.Local.Sandbox.WarmPool.Images...) {
		kinds = append(kinds, kind{image: image, sidecar: policy.Inference() || policy.DefaultNetwork() != specs.NetworkNone})
	}
	for _, k := range kinds {
		grant, err := policy.Admit(specs.CreateRequest{Image: k.image, User: k.users.User, AllowRoot: k.users.AllowRoot})
		if err != nil {
			continue
		}
		if image, err := m.Images.Find(ctx, policy, grant.Image); err == nil {
			plan := blueprintOf(policy, grant, image.Image, k.sidecar)
			s, _ := shapeOf(plan)
			wanted[s] = plan
		}
	}
	return wanted
}

// ImagesChanged has the pool look at the images again.
func (m *Manager) ImagesChanged() { m.pool.wake.Send() }

// Warm counts the pods in the pool.
func (m *Manager) Warm() (count int) {
	m.pool.mu.Lock()
	defer m.pool.mu.Unlock()
	for _, pods := range m.pool.warm {
		count += len(pods)
	}
	return count
}
