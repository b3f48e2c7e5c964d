package routing

import (
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/totals"
	"github.com/cynode-dev/cynode/specs"
)

func (r testRouter) totalsBy(by adminapi.Grouping) adminapi.Totals {
	r.t.Helper()
	return expect.Value(totals.New(r.Store, metrics.New()).Query(r.ctx, adminapi.TotalsQuery{By: by}))(r.t)
}

func TestOnlyWhatAModelDidIsInTheTotals(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		call := func(route, model, outcome string, count, tokens int) nodeapi.Event {
			event := eventOf(id, nodeapi.ActionInference)
			event.Detail, event.Model, event.Outcome = route, model, outcome
			event.Count, event.PromptTokens, event.CompletionTokens = count, 10*tokens, tokens
			return event
		}
		lost, fromTheFuture := call("", "", "resource_limit", 9, 5), call("POST /api/embeddings", "tiny", "ok", 0, 0)
		lost.Action, fromTheFuture.At = nodeapi.ActionLost, time.Now().Add(48*time.Hour)
		events := []nodeapi.Event{
			call("POST /api/chat", "tiny", "ok", 0, 1),
			call("POST /api/chat", "Tiny:latest", "ok", 30, 60),
			call("POST /api/chat", "absent", "http_404", 0, 0),
			call("POST /api/show", "tiny", "ok", 0, 0),
			call("GET /api/tags", "", "ok", 0, 0),
			call("POST /api/chat", "negative", "http_500", 0, -1),
			eventOf(id, nodeapi.ActionEgress), lost, fromTheFuture,
		}
		r.reportEvents("a", events...)
		r.reportEvents("a", events[1:]...)
		expect.Equal(t, "by model", fmt.Sprint(r.totalsBy(adminapi.ByModel).Rows),
			"[{  tiny {0 0 32 610 61}} {  (unknown) {0 0 0 50 5}}]")
		byToken := r.totalsBy(adminapi.ByToken)
		expect.Equal(t, "the token", byToken.Rows[0].Token, "agent")
		expect.Equal(t, "its amounts", byToken.Rows[0].Amounts, byToken.Total)
		expect.Equal(t, "its tokens", byToken.Total.PromptTokens, 660)
	})
}

// Ollama answers to each of these names, so a sandbox could otherwise make rows and series at will.
func TestEverySpellingOfAModelSharesOneRow(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		for _, spelling := range []string{
			"tiny", " tiny\t", "library/tiny:local", "tiny:latest:  LOCAL",
			"https://registry.ollama.ai/library/tiny", "any text: at/all://registry.ollama.ai/library/tiny:latest",
		} {
			event := eventOf(id, nodeapi.ActionInference)
			event.Detail, event.Model = "POST /api/chat", spelling
			r.reportEvents("a", event)
		}
		expect.Equal(t, "the rows", fmt.Sprint(r.totalsBy(adminapi.ByModel).Rows), "[{  tiny {0 0 6 0 0}}]")
	})
}

func TestASandboxsTimeStopsWhenItEndsAndNotWhenThatIsFoundOut(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a")
		destroyed := r.newSandbox(specs.CreateRequest{}).SandboxID
		time.Sleep(time.Minute)
		expect.Equal(t, "while it lives", r.totalsBy(adminapi.ByToken).Total.SandboxSeconds, 60)
		expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: destroyed}))(t)

		r.newSandbox(specs.CreateRequest{})
		time.Sleep(4 * time.Minute)
		node.Partition()
		time.Sleep(time.Hour)
		expect.Equal(t, "with one that expired unseen", r.totalsBy(adminapi.ByToken).Total.SandboxSeconds,
			60+int64(fakefleet.TTL.Seconds()))
	})
}

func TestANodeThatMeasuresNoUsageIsNamedAsOlder(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		record := expect.Value(r.Store.Sandbox(r.ctx, id))(t)
		expect.Refused(t, expect.ErrOf(r.Usage(r.ctx, record)), specs.CodeUnsupported, "older release")
		status := expect.Value(r.Status(r.ctx, specs.SandboxRequest{SandboxID: id}))(t)
		expect.Equal(t, "its state", status.State, specs.StateRunning)
		expect.Equal(t, "its usage", status.Usage, specs.Usage{})
	})
}
