// Package sandboxes is the sandbox API on one node's containers.
package sandboxes

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/cores"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/nodemanager/internal/egress"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/images"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/nodemanager/internal/usage"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxRemovals = 4
	maxStarts   = 8
	// maxEnded is how many ended sandboxes are remembered, so that a late call learns how they ended.
	maxEnded = 4096
)

// Options is what a Manager works with.
type Options struct {
	NodeID, StateDir string
	Guest            *GuestFile
	// Listen opens one of a pod's sockets, as guest.Listen does.
	Listen    func(dir, name string) (net.Listener, error)
	Engine    engine.Engine
	Images    *images.Images
	Snapshots *snapshots.Store
	Disk      *disk.Watch
	// CPUs are those that sandboxes are spread over.
	CPUs    []int
	Policy  func() admission.Policy
	Gateway *inferenceproxy.Gateway
	Egress  *egress.Proxy
	// HasModel says why the node cannot serve a model now, or with "" any at all.
	HasModel func(model string) error
	// Shortage, if set, says what the node is short of now, as a no_capacity error. It then takes no new job.
	Shortage func() error
	// Record takes an event for the audit log.
	Record func(nodeapi.Event)
	// OnChange is called when a sandbox changes state without a call.
	OnChange func()
	Logger   *slog.Logger
}

// Manager serves every operation.
type Manager struct {
	Options
	dir      string
	pool     pool
	cores    *cores.Balancer
	trackers usage.Trackers
	// outside measures sandboxes from the host. unseen warns, once, that it cannot.
	outside disk.Outside
	unseen  sync.Once
	// life ends with Close.
	life context.Context
	stop context.CancelFunc

	// tracked holds the id of every pod that is accounted for, from before its start to
	// after its removal. Any other pod with this node's label is an orphan.
	tracked                  sync.Map
	starts, removals         sync.WaitGroup
	startSlots, removalSlots chan struct{}
	// checkEngine has the records compared with the engine's pods now, after a guest failed to answer.
	checkEngine wakeup.Signal
	// lastCall is when a call last began or ended, in Unix nanoseconds.
	lastCall atomic.Int64

	// mu guards the fields below and every sandbox's record.
	mu         sync.Mutex
	byID       map[string]*sandbox
	byResource map[string]*sandbox
	ended      []*sandbox // oldest first
	unadopted  map[string]unadopted
	live       int
	// closed says that Close is waiting for the removals, so no more may start.
	closed bool
}

var _ specs.Service = (*Manager)(nil)

// New returns a Manager that has adopted the sandboxes of its state folder.
func New(options Options) (*Manager, error) {
	m := &Manager{
		Options:      options,
		dir:          filepath.Join(options.StateDir, "sandboxes"),
		cores:        cores.New(options.CPUs),
		trackers:     usage.NewTrackers(),
		checkEngine:  wakeup.NewSignal(),
		startSlots:   make(chan struct{}, maxStarts),
		removalSlots: make(chan struct{}, maxRemovals),
		byID:         map[string]*sandbox{},
		byResource:   map[string]*sandbox{},
		unadopted:    map[string]unadopted{},
	}
	m.pool.init()
	m.outside.GuestProgram = options.Guest.path
	m.life, m.stop = context.WithCancel(context.Background())
	// Any user who can reach a pod's sockets may connect, so this folder keeps other users out.
	if err := os.MkdirAll(m.dir, 0o700); err != nil {
		return nil, err
	}
	return m, m.adopt()
}

// Maintain keeps the warm pool full and the pods in step with the records, until ctx ends. It
// removes orphans, so it must wait until the orchestrator has accepted the node's id.
func (m *Manager) Maintain(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { m.keepWarm(ctx) })
	loops.Go(func() { m.watch(ctx) })
	loops.Go(func() { m.Snapshots.Sweep(ctx) })
	loops.Wait()
}

// Close disconnects from the sandboxes, which keep running unless destroy is set. It waits for
// removals that are under way.
func (m *Manager) Close(destroy bool) {
	m.mu.Lock()
	m.stop()
	m.mu.Unlock()
	m.starts.Wait()
	for _, warm := range m.pool.drain() {
		m.discardPod(warm)
	}
	m.mu.Lock()
	for _, s := range m.byResource {
		if destroy {
			m.end(s, specs.StateDestroyed)
		} else if s.pod != nil && !s.State.Ended() {
			s.reaper.Stop()
			s.pod.release(specs.Errorf(specs.CodeNodeUnavailable, "node %s is restarting", m.NodeID))
		}
	}
	m.closed = true
	m.mu.Unlock()
	m.removals.Wait()
	m.outside.Close()
}

// Live counts the sandboxes that count against the node's capacity.
func (m *Manager) Live() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.live
}

// Inventory lists the live sandboxes, those that expired lately, and the snapshots.
func (m *Manager) Inventory() *nodeapi.Inventory {
	m.mu.Lock()
	defer m.mu.Unlock()
	inventory := &nodeapi.Inventory{Sandboxes: []nodeapi.Held{}}
	for resource, s := range m.byResource {
		if !s.State.Ended() || (s.State == specs.StateExpired && time.Since(s.ExpiresAt) < time.Minute) {
			inventory.Sandboxes = append(inventory.Sandboxes, nodeapi.Held{Resource: resource, Sandbox: s.Sandbox})
		}
	}
	inventory.Snapshots = m.Snapshots.Held()
	return inventory
}

// GiveUp destroys the sandboxes and snapshots that the orchestrator has no record of.
func (m *Manager) GiveUp(resources []string) {
	for _, resource := range resources {
		m.mu.Lock()
		if s, ok := m.byResource[resource]; ok {
			m.end(s, specs.StateDestroyed)
		}
		m.mu.Unlock()
		_ = m.Snapshots.Delete(resource) // the next inventory brings it up again
	}
}
