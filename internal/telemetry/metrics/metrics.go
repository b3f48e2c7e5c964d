// Package metrics serves a daemon's Prometheus metrics. Every label has a bounded number of values.
package metrics

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/telemetry/version"
)

// Config is the metrics section of a configuration file.
type Config struct {
	Listen string `json:"listen,omitempty" doc:"Serve /metrics at this host:port, over plain HTTP and with no token. It shows the names of tokens and models, and sandboxes' ids. Default: off."`
}

// Set is one daemon's metrics. The embedded Factory registers further ones.
type Set struct {
	promauto.Factory
	registry  *prometheus.Registry
	calls     *prometheus.CounterVec
	durations *prometheus.HistogramVec
}

// New returns a Set with the metrics that the orchestrator and nodes have in common.
func New() *Set {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s := &Set{Factory: promauto.With(registry), registry: registry}
	s.NewGauge(prometheus.GaugeOpts{Name: "cynode_build_info", Help: "The release.", ConstLabels: prometheus.Labels{"version": version.Version}}).Set(1)
	s.calls = s.Counter("cynode_calls_total", "Tool calls, by tool and by ok, cancelled or an error code.", "tool", "outcome")
	s.durations = s.NewHistogramVec(prometheus.HistogramOpts{
		Name: "cynode_call_duration_seconds", Help: "How long tool calls took.", Buckets: prometheus.ExponentialBuckets(0.001, 2.5, 13),
	}, []string{"tool"})
	return s
}

// Counter adds a counter.
func (s *Set) Counter(name, help string, labels ...string) *prometheus.CounterVec {
	return s.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
}

// Gauge adds a value that is read at each scrape.
func (s *Set) Gauge(name, help string, read func() int) {
	s.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
}

// Observe counts a call.
func (s *Set) Observe(tool string, took time.Duration, err error) {
	s.calls.WithLabelValues(tool, rest.Outcome(err)).Inc()
	s.durations.WithLabelValues(tool).Observe(took.Seconds())
}

// Serve serves /metrics in the background until ctx ends. It does nothing if config.Listen is empty.
func (s *Set) Serve(ctx context.Context, config Config, logger *slog.Logger) error {
	if config.Listen == "" {
		return nil
	}
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	server := rest.NewHTTPServer(rest.RefuseRebinding(routes), logger)
	go func() { _ = server.Serve(listener) }() // returns when the server is closed below
	context.AfterFunc(ctx, func() { _ = server.Close() })
	return nil
}
