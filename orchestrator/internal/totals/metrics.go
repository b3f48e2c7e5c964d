package totals

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// The first maxLabelValues tokens, and as many models, get series of their own. Any later ones share others.
const (
	maxLabelValues = 100
	others         = "(others)"
)

// counters holds what this replica has added to the totals since it started.
type counters struct {
	tokens, models                              labelValues
	calls, sandboxSeconds                       *prometheus.CounterVec
	modelTokensByToken, modelTokens, modelCalls *prometheus.CounterVec
}

func newCounters(set *metrics.Set) *counters {
	return &counters{
		calls: set.Counter("cynode_token_calls_total", "Tool calls, by the token's name.", "token"),
		sandboxSeconds: set.Counter("cynode_token_sandbox_seconds_total",
			"The time of sandboxes that have ended, by the name of the token that created them.", "token"),
		modelTokensByToken: set.Counter("cynode_token_model_tokens_total",
			"Tokens of prompts and of completions, by the name of the sandbox's token.", "token", "kind"),
		modelTokens: set.Counter("cynode_model_tokens_total", "Tokens of prompts and of completions.", "model", "kind"),
		modelCalls:  set.Counter("cynode_model_calls_total", "Calls that a model answered.", "model"),
	}
}

func (c *counters) addCall(token string) { c.calls.WithLabelValues(c.tokens.admit(token)).Inc() }

func (c *counters) add(usage store.Usage) {
	token := c.tokens.admit(usage.Token)
	if usage.Model == "" {
		c.sandboxSeconds.WithLabelValues(token).Add(float64(usage.SandboxMS) / 1000)
		return
	}
	model := c.models.admit(usage.Model)
	c.modelCalls.WithLabelValues(model).Add(float64(usage.ModelCalls))
	for kind, count := range map[string]int64{"prompt": usage.PromptTokens, "completion": usage.CompletionTokens} {
		c.modelTokensByToken.WithLabelValues(token, kind).Add(float64(count))
		c.modelTokens.WithLabelValues(model, kind).Add(float64(count))
	}
}

// labelValues bounds the values of one label.
type labelValues struct {
	mu   sync.Mutex
	seen map[string]bool
}

func (l *labelValues) admit(value string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.seen == nil {
		l.seen = map[string]bool{}
	}
	if !l.seen[value] && len(l.seen) >= maxLabelValues {
		return others
	}
	l.seen[value] = true
	return value
}
