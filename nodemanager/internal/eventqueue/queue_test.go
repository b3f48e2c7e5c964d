package eventqueue

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func open(t *testing.T, dir string) *Queue {
	t.Helper()
	return expect.Value(Open(dir, slog.New(slog.DiscardHandler)))(t)
}

// drain delivers everything, once the open summaries have closed.
func drain(q *Queue) (events []nodeapi.Event) {
	time.Sleep(summarySpan)
	for more := true; more; more = q.Delivered() {
		events = append(events, q.Next()...)
	}
	return events
}

// totals adds up the events and tokens that a sandbox's events stand for.
func totals(events []nodeapi.Event, sandboxID string) (sum [3]int) {
	for _, e := range events {
		if e.SandboxID == sandboxID {
			sum = [3]int{sum[0] + max(e.Count, 1), sum[1] + e.PromptTokens, sum[2] + e.CompletionTokens}
		}
	}
	return sum
}

func egress(sandboxID, outcome, detail string) nodeapi.Event {
	return nodeapi.Event{Action: nodeapi.ActionEgress, SandboxID: sandboxID, Outcome: outcome, Detail: detail}
}

func modelCall(sandboxID, outcome, model string) nodeapi.Event {
	return nodeapi.Event{
		Action:           nodeapi.ActionInference,
		SandboxID:        sandboxID,
		TaskID:           "task of " + sandboxID,
		Outcome:          outcome,
		Model:            model,
		PromptTokens:     2,
		CompletionTokens: 3,
	}
}

func TestRepeatsAreCountedWithTheirTokens(t *testing.T) {
	for name, c := range map[string]struct {
		event func(i int) nodeapi.Event
		want  int
	}{
		"answered":     {func(int) nodeapi.Event { return modelCall("sb", "ok", "tiny") }, singleReplies + 1},
		"refused":      {func(int) nodeapi.Event { return modelCall("sb", "forbidden", "tiny") }, singleRepeats + 1},
		"all distinct": {func(i int) nodeapi.Event { return modelCall("sb", "http_404", fmt.Sprint(i)) }, maxKinds + singleRepeats + 1},
		"many kinds":   {func(i int) nodeapi.Event { return modelCall("sb", "ok", fmt.Sprint(i%10)) }, maxSingles + 10},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				q := open(t, t.TempDir())
				for range 2 {
					for i := range 1000 {
						q.Add(c.event(i))
					}
					events := drain(q)
					expect.Equal(t, "events", len(events), c.want)
					expect.Equal(t, "calls and tokens", totals(events, "sb"), [3]int{1000, 2000, 3000})
					time.Sleep(window)
				}
				q.Next()
				expect.Equal(t, "sandboxes remembered", len(q.sandboxes), 0)
			})
		})
	}
}

func TestDeniedHostsCannotHideAnAllowedOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		for i := range 5000 {
			q.Add(egress("sb", "policy_denied", fmt.Sprint("host", i%100)))
		}
		q.Add(egress("sb", "ok", "allowed"))
		events := drain(q)
		expect.Equal(t, "the last event", events[len(events)-1].Detail, "allowed")
		expect.Contains(t, fmt.Sprint(events), various)
	})
}

func TestAnEventIsUnchangedWhenItIsSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		for range 20 {
			q.Add(egress("sb", "ok", "host"))
		}
		time.Sleep(summarySpan)
		first := fmt.Sprint(q.Next())
		q.Add(egress("sb", "ok", "host"))
		expect.Equal(t, "the batch", fmt.Sprint(q.Next()), first)
		expect.Equal(t, "events in all", totals(drain(q), "sb")[0], 21)
	})
}

func TestAFullQueueLosesOnlyTheFloodersEventsAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		q.room = 32 << 10
		q.Add(modelCall("early", "ok", "tiny"))
		for i := range 3000 {
			q.Add(modelCall("flooder", "ok", strings.Repeat("m", i%50)))
			time.Sleep(100 * time.Millisecond)
		}
		for range 20 {
			q.Add(modelCall("late", "ok", "tiny"))
		}
		events := drain(q)
		var reports []string
		for _, e := range events {
			if e.Action == nodeapi.ActionLost {
				reports = append(reports, e.SandboxID+", "+e.TaskID)
			}
		}
		expect.Equal(t, "whose were lost", fmt.Sprint(reports), "[flooder, task of flooder]")
		expect.Equal(t, "the flooder's totals, losses included", totals(events, "flooder"), [3]int{3000, 6000, 9000})
		expect.Equal(t, "the others', ahead of its backlog", totals(events[:45], "early")[0]+totals(events[:45], "late")[0], 21)
		expect.Equal(t, "room afterwards", q.room, 32<<10)
	})
}
