package nodemanager

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
)

type nodeMetrics struct {
	*metrics.Set
	events, tokens *prometheus.CounterVec
	cutPrompts     prometheus.Counter
}

func (n *node) newMetrics() nodeMetrics {
	set := metrics.New()
	set.Gauge("cynode_node_sandboxes", "Live sandboxes.", func() int { return n.Live() })
	set.Gauge("cynode_node_capacity", "How many sandboxes the node can hold.", func() int { return n.Status().Capacity })
	set.Gauge("cynode_node_warm_pods", "Started pods that wait for a job.", func() int { return n.Warm() })
	set.Gauge("cynode_node_snapshots", "Live snapshots.", func() int { return len(n.Snapshots.List()) })
	set.Gauge("cynode_node_ollama_up", "1 while Ollama answers.", func() int {
		if n.ollama.Status().Running {
			return 1
		}
		return 0
	})
	set.Collect(n.collectLoad)
	set.Collect(n.collectSandboxes)
	return nodeMetrics{
		set, set.Counter("cynode_node_requests_total", "Sandboxes' inference and egress requests.", "kind", "outcome"),
		set.Counter("cynode_node_model_tokens_total", "Tokens of prompts and of completions.", "kind"),
		set.Counter("cynode_node_cut_prompts_total", "Prompts that probably exceeded the context.").WithLabelValues(),
	}
}

// record counts a sandbox's inference or egress request, and queues the event for the audit log.
func (n *node) record(event nodeapi.Event) {
	n.metrics.events.WithLabelValues(event.Action, event.Outcome).Inc()
	n.metrics.tokens.WithLabelValues("prompt").Add(float64(max(0, event.PromptTokens)))
	n.metrics.tokens.WithLabelValues("completion").Add(float64(max(0, event.CompletionTokens)))
	n.reporter.Record(event)
}

func (n *node) observe(ctx context.Context, tool string, took time.Duration, err error) {
	n.metrics.Observe(tool, took, err)
	n.logger.Debug("call", "action", tool, "request_id", callctx.RequestID.From(ctx), "outcome", rest.Outcome(err), "took", took)
}
