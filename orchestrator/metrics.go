package orchestrator

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
)

// newMetrics gives every replica the whole fleet's gauges.
func (s *server) newMetrics() *metrics.Set {
	set := metrics.New()
	set.Gauge("cynode_fleet_nodes_online", "Nodes that report.", func() int { return s.activity.Totals().Online })
	set.Gauge("cynode_fleet_nodes_silent", "Nodes that do not report and are not revoked.", func() int { return s.activity.Totals().Offline })
	set.Gauge("cynode_fleet_sandboxes", "Live sandboxes.", func() int { return s.activity.Totals().Sandboxes })
	set.Gauge("cynode_fleet_capacity", "How many sandboxes the online nodes can hold.", func() int { return s.activity.Totals().Capacity })
	set.Gauge("cynode_orchestrator_disk_full", "1 while the SQLite database's disk is full.", func() int {
		if s.store.DiskIsFull() {
			return 1
		}
		return 0
	})
	return set
}

func (s *server) observe(ctx context.Context, tool string, took time.Duration, err error) {
	s.metrics.Observe(tool, took, err)
	s.totals.CountCall(auth.Caller.From(ctx))
	if tool != operations.StreamLogs.Tool { // it waits by design, and the dashboard itself calls it
		s.activity.Observe(took, err != nil)
	}
}
