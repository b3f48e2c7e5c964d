package sandboxes

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/nodemanager/internal/egress"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/fakeengine"
	"github.com/cynode-dev/cynode/nodemanager/internal/images"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/specs"
)

const (
	testNodeID = "node"
	testImage  = "localhost/test:1"
)

// testNode is a Manager on a fake engine. It must be used inside synctest.Test.
type testNode struct {
	*Manager
	t        *testing.T
	engine   *fakeengine.Engine
	config   nodeconfig.Config
	stateDir string
	// changes counts the calls of OnChange.
	changes  atomic.Int32
	shutDown func()
}

// startNode starts a node with no warm pool and no inference, unless configure turns them on.
func startNode(t *testing.T, configure ...func(*nodeconfig.Config)) *testNode {
	n := &testNode{t: t, engine: fakeengine.New(t, testImage), config: nodeconfig.Defaults(), stateDir: t.TempDir()}
	n.config.Sandbox.DefaultImage, n.config.Sandbox.WarmPool.Size = testImage, new(0)
	n.config.Inference.Mode = nodeconfig.ModeDisabled
	for _, change := range configure {
		change(&n.config)
	}
	n.start()
	return n
}

// start starts the node on its state folder, also after shutDown.
func (n *testNode) start() {
	t, logger := n.t, slog.New(slog.DiscardHandler)
	ctx, cancel := context.WithCancel(t.Context())
	manager := expect.Value(New(Options{
		NodeID:   testNodeID,
		StateDir: n.stateDir,
		Guest:    &GuestFile{path: "/dev/null", version: "test"},
		Listen:   n.engine.Listen,
		Engine:   n.engine,
		Disk: disk.NewWatch(disk.Options{
			Reserve: disk.NewReserve(n.stateDir),
			Stat:    func(string) (disk.Space, error) { return disk.Space{Bytes: 1 << 40, FreeBytes: 1 << 39}, nil },
			FloorMB: func() *int { return nil },
			Logger:  logger,
		}),
		Images:    images.New(ctx, n.engine, logger, func() {}),
		Snapshots: expect.Value(snapshots.Open(ctx, filepath.Join(n.stateDir, "snapshots"), n.engine, logger))(t),
		Policy: func() admission.Policy {
			return admission.Policy{Local: n.config, Host: admission.Host{CPUCores: 4, RAMMB: 8192}}
		},
		Gateway:  inferenceproxy.NewGateway(inferenceproxy.Options{Logger: logger}),
		Egress:   egress.New(egress.Options{Logger: logger}),
		HasModel: func(string) error { return nil },
		Record:   func(nodeapi.Event) {},
		OnChange: func() { n.changes.Add(1) },
		Logger:   logger,
	}))(t)
	var maintaining sync.WaitGroup
	maintaining.Go(func() { manager.Maintain(ctx) })
	n.Manager, n.shutDown = manager, sync.OnceFunc(func() {
		cancel()
		maintaining.Wait()
		manager.Close(false)
	})
	t.Cleanup(n.shutDown)
}

// leased returns the context of a call that carries a lease on resource.
func (n *testNode) leased(resource string, generation int64) context.Context {
	lease := callctx.Lease{
		ResourceID: resource,
		HolderID:   testNodeID,
		Generation: generation,
		ExpiresAt:  time.Now().Add(time.Minute),
	}
	return callctx.Assigned.With(n.t.Context(), callctx.Assignment{Lease: lease})
}

func (n *testNode) tryCreate(resource string, req specs.CreateRequest) (specs.Sandbox, error) {
	req.TaskID, req.JobID = "task", "job"
	return n.Create(n.leased(resource, 1), req)
}

// create returns the id of a new sandbox.
func (n *testNode) create(req specs.CreateRequest) string {
	n.t.Helper()
	return expect.Value(n.tryCreate(ids.New("sb"), req))(n.t).SandboxID
}

// exec starts a command in the background.
func (n *testNode) exec(id, command string) string {
	n.t.Helper()
	return expect.Value(n.Exec(n.t.Context(), specs.ExecRequest{SandboxID: id, Command: command, WaitSeconds: new(0.0)}))(n.t).ExecID
}

// stateAfter lets time pass, and returns the sandbox's state or the code of the failure to get it.
func (n *testNode) stateAfter(pause time.Duration, id string) string {
	advance(pause)
	sandbox, err := n.Status(n.t.Context(), specs.SandboxRequest{SandboxID: id})
	return string(sandbox.State) + string(specs.CodeOf(err))
}

// advance moves the fake clock, and waits until all that was due has happened.
func advance(pause time.Duration) {
	time.Sleep(pause)
	synctest.Wait()
}
