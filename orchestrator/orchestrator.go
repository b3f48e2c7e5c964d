// Package orchestrator runs the control plane: the one address that agents, nodes and
// operators call.
package orchestrator

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/telemetry/daemonlog"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/orchestrator/internal/activity"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/ledger"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/preview"
	"github.com/cynode-dev/cynode/orchestrator/internal/routing"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/orchestrator/internal/totals"
	"github.com/cynode-dev/cynode/specs"
)

const stopTimeout = 2 * time.Second

// Options is what a program that embeds the orchestrator may add to its Config.
type Options struct {
	// NodeDefaults lie under every pushed configuration.
	NodeDefaults specs.Settings
	// Listening, if set, is called once client.json is written and requests are served.
	Listening func()
	// Ready, if set, must also report true for /readyz to answer 200.
	Ready func() bool
	// Reopen, if set, has the log file reopened whenever it yields.
	Reopen <-chan struct{}
}

// server is a running orchestrator's parts.
type server struct {
	config    Config
	options   Options
	addresses addresses
	logger    *slog.Logger
	store     *store.Store
	ballast   *ballast.File
	ledger    *ledger.Ledger
	tokens    auth.Tokens
	keys      *auth.Keys
	identity  *auth.Identity
	audit     *audit.Log
	totals    *totals.Totals
	links     *links.Links
	configs   *configs.Configs
	fleet     *fleet.Fleet
	router    *routing.Router
	tools     *mcp.Handler
	metrics   *metrics.Set
	activity  activity.History
	// shared says that other replicas may use the database.
	shared bool
}

// Run runs an orchestrator until ctx ends.
func Run(ctx context.Context, config Config, options Options) error {
	report := yamlconfig.NewReport("orchestrator")
	config.check(report)
	if err := cmp.Or(report.Err(), fleetconfig.Validate(options.NodeDefaults)); err != nil {
		return err
	}
	s, output := &server{config: config.withDefaults(), options: options}, new(daemonlog.Output)
	if err := output.Configure(config.Logging); err != nil {
		return err
	}
	s.logger = output.Logger()
	if _, err := config.psk(); err != nil {
		return fmt.Errorf("registration_psk_file: %w", err)
	}
	unlock, err := statefile.Lock(s.config.StateDir)
	if err != nil {
		return err
	}
	defer unlock()
	listener, err := net.Listen("tcp", s.config.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	s.addresses = addressesOf(s.config, listener.Addr())
	if err := s.openDatabase(ctx); err != nil {
		return err
	}
	defer s.store.Close()
	if err := s.assemble(ctx); err != nil {
		return err
	}
	if err := s.metrics.Serve(ctx, s.config.Metrics, s.logger); err != nil {
		return err
	}
	if s.config.servesTLS() {
		settings, err := serverTLS(s.config, s.identity)
		if err != nil {
			return err
		}
		listener = tls.NewListener(listener, settings)
	}
	s.serve(ctx, listener, output)
	return nil
}

func (s *server) assemble(ctx context.Context) (err error) {
	if s.keys, err = auth.LoadKeys(ctx, s.store); err != nil {
		return err
	}
	s.tokens, s.identity = auth.Tokens{Store: s.store}, &auth.Identity{Authority: s.keys.Authority, Hosts: s.addresses.hosts}
	s.metrics = s.newMetrics()
	s.totals = totals.New(s.store, s.metrics)
	s.audit = &audit.Log{Store: s.store, Logger: s.logger}
	s.links = links.New(s.store, s.keys, s.identity, s.addresses.replica)
	public := s.addresses.public
	s.configs = &configs.Configs{
		Store:    s.store,
		Keys:     s.keys,
		Links:    s.links,
		Logger:   s.logger,
		Defaults: s.options.NodeDefaults,
		Pushed:   wakeup.NewSignal(),
		Orchestrator: specs.Orchestrator{BaseURL: public, Endpoints: specs.Endpoints{
			WorkerRegistrationURL: public + nodeapi.Register.Path,
			NodeConfigURL:         public + nodeapi.FetchConfig.Path,
			NodeReportURL:         public + nodeapi.Report.Path,
		}},
	}
	s.fleet = &fleet.Fleet{
		Store:           s.store,
		Keys:            s.keys,
		Tokens:          s.tokens,
		Links:           s.links,
		Configs:         s.configs,
		Audit:           s.audit,
		Logger:          s.logger,
		PSK:             s.config.psk,
		Heartbeat:       time.Duration(s.config.HeartbeatSeconds * float64(time.Second)),
		AllowPlainNodes: s.config.TLS.InsecurePlainNodes,
	}
	s.router = &routing.Router{
		Store:         s.store,
		Links:         s.links,
		Fleet:         s.fleet,
		Audit:         s.audit,
		Logger:        s.logger,
		Life:          ctx,
		PublicURL:     public,
		PreviewDomain: s.addresses.previewDomain,
	}
	if _, err := s.configs.Layers(ctx); err != nil {
		return err
	}
	s.ledger.Sync(ctx)
	return s.writeClientFile(ctx)
}

func (s *server) serve(ctx context.Context, listener net.Listener, output *daemonlog.Output) {
	web := rest.NewHTTPServer(preview.NewGateway(s.routes(), s.audit, s.router.DialPreview, s.addresses.public), s.logger)
	var loops sync.WaitGroup
	loops.Go(func() { _ = web.Serve(listener) }) // it ends by Stop
	loops.Go(func() { s.fleet.Watch(ctx) })
	loops.Go(func() { s.configs.Deliver(ctx) })
	loops.Go(s.router.Collect)
	loops.Go(func() { s.activity.Run(ctx, s.store) })
	loops.Go(func() { s.purge(ctx) })
	loops.Go(func() { s.ledger.Follow(ctx) })
	if s.shared {
		loops.Go(func() { s.followReplicas(ctx) })
	}
	s.logger.Info("the orchestrator is listening", "url", s.addresses.public, "state_dir", s.config.StateDir)
	if s.options.Listening != nil {
		s.options.Listening()
	}
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-s.options.Reopen:
			if err := output.Configure(s.config.Logging); err != nil {
				s.logger.Error("the log was not reopened", "error", err)
			}
		}
	}
	rest.Stop(web, stopTimeout)
	s.links.Close()
	loops.Wait()
	s.audit.Close()
	s.totals.Flush()
	s.ledger.Sync(ctx)
}
