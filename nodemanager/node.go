package nodemanager

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/telemetry/daemonlog"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/cores"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/nodemanager/internal/egress"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostload"
	"github.com/cynode-dev/cynode/nodemanager/internal/images"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
	"github.com/cynode-dev/cynode/specs"
)

// ollamaHeadStart is how long the first report waits for Ollama, which may have to be pulled.
const ollamaHeadStart = 10 * time.Second

// node is a running node's parts.
type node struct {
	*sandboxes.Manager
	options  Options
	logs     *daemonlog.Output
	logger   *slog.Logger
	engine   engine.Engine
	disk     *disk.Watch
	reserve  *disk.Reserve
	images   *images.Images
	ollama   *ollama.Supervisor
	gateway  *inferenceproxy.Gateway
	uplink   *uplink.Uplink
	reporter *uplink.Reporter
	config   configurer
	metrics  nodeMetrics
	// diskIsHidden says that disk watches the state folder, because the engine's disk cannot be seen.
	diskIsHidden bool
	meter        *hostload.Meter

	sizingGateway sync.Mutex

	// policy and capabilities are replaced whole. changing orders those who replace the policy.
	policy       atomic.Pointer[admission.Policy]
	changing     sync.Mutex
	capabilities atomic.Pointer[specs.CapabilityReport]
	imageNames   atomic.Pointer[[]string]
	survey       wakeup.Signal
	ollamaSought chan struct{}
	firstReply   chan struct{}
	heard        sync.Once
	retireOrders chan nodeapi.RetireOrder
}

func (n *node) currentPolicy() admission.Policy { return *n.policy.Load() }

// changePolicy puts a changed policy in force at one stroke.
func (n *node) changePolicy(change func(*admission.Policy)) {
	n.changing.Lock()
	defer n.changing.Unlock()
	before := n.currentPolicy()
	policy := before
	change(&policy)
	n.policy.Store(&policy)
	n.config.policyChanged.Send()
	n.sizeGateway()
	if n.Manager != nil && policy.Hash() != before.Hash() {
		n.PolicyChanged()
		n.reporter.Changed()
	}
}

// run follows the specification's order. Sandboxes of an earlier run are adopted before
// the orchestrator is asked, so that they do not depend on it.
func (n *node) run(ctx context.Context, config nodeconfig.Config) (err error) {
	if n.engine, err = connect(ctx, config, n.logger); err != nil {
		return fmt.Errorf("sandbox.runtime is %s: %w", config.Sandbox.Runtime, err)
	}
	defer n.engine.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if err := n.assemble(ctx, config); err != nil {
		return err
	}
	var loops sync.WaitGroup
	registered := false
	defer func() {
		stop()
		loops.Wait()
		n.shutDown(registered)
	}()

	loops.Go(func() { n.disk.Run(ctx) })
	loops.Go(func() { n.reserve.Keep(ctx, n.logger) })
	if err := n.metrics.Serve(ctx, config.Metrics, n.logger); err != nil {
		return err
	}
	if err := n.uplink.Register(ctx, n.Capabilities()); err != nil {
		return err
	}
	registered = true
	first, err := n.config.fetchFirst(ctx)
	if err != nil {
		return err
	}
	reachable, err := n.serve(ctx, &loops)
	if err != nil {
		return err
	}
	loops.Go(func() { n.meter.Run(ctx, n.reporter.Changed) })
	loops.Go(func() { n.ollama.Run(ctx) })
	settled := make(chan struct{})
	loops.Go(func() { n.config.run(ctx, first, settled) })
	awaitAny(ctx, settled, ollamaHeadStart)
	close(n.ollamaSought)
	awaitAny(ctx, reachable, ollamaHeadStart)
	loops.Go(func() { n.config.poll(ctx, n.config.fetchOnce) })
	loops.Go(func() { n.Maintain(ctx) })
	loops.Go(func() { n.watchHost(ctx) })
	loops.Go(func() { n.reporter.Run(ctx, n) })

	for ready := n.firstReply; ; {
		select {
		case <-ready:
			n.announce()
			ready = nil
		case <-n.options.Reload:
			n.reload()
		case order := <-n.retireOrders:
			return retireOrdered(order)
		case <-ctx.Done():
			return nil
		}
	}
}

func awaitAny(ctx context.Context, event <-chan struct{}, timeout time.Duration) {
	select {
	case <-event:
	case <-time.After(timeout):
	case <-ctx.Done():
	}
}

func (n *node) assemble(ctx context.Context, config nodeconfig.Config) (err error) {
	if err := os.MkdirAll(config.Storage.CacheDir, 0o700); err != nil {
		return fmt.Errorf("storage.cache_dir: %w", err)
	}
	if n.uplink, err = uplink.New(config, n.logger); err != nil {
		return err
	}
	n.reporter, n.survey, n.firstReply = uplink.NewReporter(n.uplink), wakeup.NewSignal(), make(chan struct{})
	n.ollamaSought = make(chan struct{})
	n.metrics, n.meter = n.newMetrics(), hostload.NewMeter(hostinfo.This(), n.logger)
	n.policy.Store(&admission.Policy{Local: config})
	if err := n.watchDisk(ctx, config.Storage.StateDir); err != nil {
		return err
	}
	n.images = images.New(ctx, n.engine, n.logger, func() {
		n.survey.Send()
		n.ImagesChanged()
	})
	guestFile, err := sandboxes.StageGuest(config.Storage.ArtifactsDir)
	if err != nil {
		return err
	}
	n.assembleInference(config, guestFile.Path())
	n.warnOfEngine(ctx)
	if err := n.config.restore(n); err != nil {
		return err
	}
	if err := n.inspectHost(ctx); err != nil {
		return err
	}
	saved, err := snapshots.Open(ctx, filepath.Join(config.Storage.StateDir, "snapshots"), n.engine, n.logger)
	if err != nil {
		return err
	}
	n.Manager, err = sandboxes.New(sandboxes.Options{
		NodeID:    config.Node.ID,
		StateDir:  config.Storage.StateDir,
		Guest:     guestFile,
		Listen:    guest.Listen,
		Engine:    n.engine,
		Images:    n.images,
		Snapshots: saved,
		Disk:      n.disk,
		CPUs:      cores.OfHost(),
		Policy:    n.currentPolicy,
		Gateway:   n.gateway,
		Egress:    egress.New(egress.Options{Logger: n.logger}),
		HasModel:  n.hasModel,
		Shortage:  n.shortage,
		Record:    n.record,
		OnChange:  n.reporter.SandboxesChanged,
		Logger:    n.logger,
	})
	return err
}

func (n *node) announce() {
	policy := n.currentPolicy()
	if err := policy.Refusal(); err != nil {
		n.logger.Warn("this node takes no jobs", "reason", specs.AsError(err).Message)
	} else if len(policy.Host.Unenforced) > 0 {
		n.logger.Warn("the engine cannot enforce these limits, and jobs run without them", "limits", strings.Join(policy.Host.Unenforced, ", "))
	}
	n.logger.Info("the node is ready", "node_id", n.NodeID, "runtime", policy.Local.Sandbox.Runtime)
	if n.options.Ready != nil {
		n.options.Ready()
	}
}

// shutDown touches no container of a node that the orchestrator did not accept: its id may
// be another's.
func (n *node) shutDown(registered bool) {
	remove := n.options.RemoveOnExit && registered
	var reporting sync.WaitGroup
	if registered {
		reporting.Go(n.uplink.ReportStop)
	}
	n.Close(remove)
	reporting.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if remove {
		if err := n.ollama.Remove(ctx); err != nil {
			n.logger.Warn("Ollama was not removed", "error", err)
		}
	}
	n.uplink.Close()
}
