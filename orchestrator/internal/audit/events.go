package audit

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// unknown stands in the totals for a token or a model that an event does not tell.
const unknown = "(unknown)"

// SaveEvents writes one node's records, and returns once they are durable. It skips those that are already stored.
// On a full disk it fails with store.ErrDiskFull.
func (l *Log) SaveEvents(records []adminapi.AuditRecord) error {
	reports, err := l.attribute(records)
	if err != nil {
		return err
	}
	return l.Store.AuditEventsOrRefuse(records, reports)
}

// SaveOrHoldEvents is SaveEvents for a node that cannot keep its records. On a full disk they wait in memory.
func (l *Log) SaveOrHoldEvents(records []adminapi.AuditRecord) error {
	reports, err := l.attribute(records)
	if err != nil {
		return err
	}
	return l.Store.AuditEvents(records, reports)
}

// attribute gives each record its share and, as its actor, the token that created its sandbox. It returns what the
// records add to the totals.
func (l *Log) attribute(records []adminapi.AuditRecord) (reports []store.ModelReport, err error) {
	type source struct {
		share   string
		sandbox store.Sandbox
	}
	sources := map[string]source{}
	for i, record := range records {
		from, known := sources[record.SandboxID]
		if !known {
			if from.share, from.sandbox, err = l.shareOfEvent(record); err != nil {
				return nil, err
			}
			sources[record.SandboxID] = from
		}
		records[i].Share, records[i].Actor = from.share, cmp.Or(from.sandbox.CreatedBy, record.Actor)
		l.growth.add(from.share, 1)
		if used := modelUsage(record); used != (store.Usage{}) {
			used.Owner, used.Token = from.sandbox.Owner, cmp.Or(from.sandbox.CreatedBy, unknown)
			reports = append(reports, store.ModelReport{EventID: record.ID, NodeID: record.NodeID, Usage: used})
		}
	}
	return reports, nil
}

// modelUsage returns zero unless a model worked. A refused call may name any model, and so must not add a row.
func modelUsage(record adminapi.AuditRecord) (used store.Usage) {
	plausible := func(count int) int64 { return int64(min(max(count, 0), math.MaxInt32)) }
	used.PromptTokens, used.CompletionTokens = plausible(record.PromptTokens), plausible(record.CompletionTokens)
	hasTokens := used != store.Usage{}
	answered := record.Outcome == adminapi.OutcomeOK && record.Model != "" && runsModel(record.Detail)
	if record.Action == nodeapi.ActionInference && (answered || hasTokens) {
		used.ModelCalls = max(plausible(record.Count), 1)
	}
	if used == (store.Usage{}) {
		return used
	}
	// A node whose clock is ahead must not put usage where no query looks.
	used.Hour = min(store.HourOf(record.At), store.HourOf(time.Now()))
	used.Model = cmp.Or(modelName(record.Model), unknown)
	return used
}

// modelName drops what Ollama ignores in a name: spaces around it, any text before "://", and the suffix ":local".
// A sandbox chooses those freely, and could otherwise add a row and a metric's label with each call.
func modelName(spelling string) string {
	if _, rest, hasScheme := strings.Cut(spelling, "://"); hasScheme {
		spelling = rest
	}
	colon := strings.LastIndex(spelling, ":")
	if colon >= 0 && strings.ToLower(strings.TrimSpace(spelling[colon+1:])) == "local" {
		spelling = spelling[:colon]
	}
	return fleetconfig.ModelKey(strings.TrimSpace(spelling))
}

// runsModel is false for the routes that only ask about a model. detail starts with the route.
func runsModel(detail string) bool {
	asks := func(route string) bool { return strings.HasPrefix(detail, route) }
	return !asks("GET ") && !asks("POST /api/show") && !asks("POST /api/pull")
}
