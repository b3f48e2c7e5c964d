package uplink

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
)

func eventsOf(beats []nodeapi.Heartbeat, sandboxID string) (events []nodeapi.Event) {
	for _, beat := range beats {
		for _, event := range beat.Events {
			if event.SandboxID == sandboxID {
				events = append(events, event)
			}
		}
	}
	return events
}

func TestEventsOutlastAnOutageAndAnotherSandboxsFlood(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		const flood = 21_000
		reporter, _ := startReporting(t, u)
		o.beatsAfter(time.Second)
		o.network.Partition(orchestratorAddress)
		for range flood {
			reporter.Record(nodeapi.Event{Action: nodeapi.ActionEgress, SandboxID: "flooder", Detail: "a.example:443"})
		}
		for i := range 3 {
			reporter.Record(nodeapi.Event{Action: nodeapi.ActionEgress, SandboxID: "quiet", Detail: fmt.Sprint(i)})
		}
		expect.Equal(t, "heartbeats in the outage", len(o.beatsAfter(time.Minute)), 0)
		o.network.Heal(orchestratorAddress)
		beats := o.beatsAfter(time.Minute)
		expect.Equal(t, "the first heartbeat after it is whole", beats[0].Inventory != nil && beats[0].Status != nil, true)
		var details []string
		for _, event := range eventsOf(beats, "quiet") {
			details = append(details, event.Detail)
		}
		expect.Equal(t, "the quiet sandbox's events", strings.Join(details, " "), "0 1 2")
		flooded := eventsOf(beats, "flooder")
		expect.Equal(t, "the flooder's events", len(flooded), 6)
		expect.Equal(t, "those in its summary", flooded[len(flooded)-1].Count, flood-5)
	})
}

func TestEventsOutlastTheNodesCrash(t *testing.T) {
	withUplink(t, func(t *testing.T, crashed *Uplink, o *fakeOrchestrator) {
		NewReporter(crashed).Record(nodeapi.Event{Action: nodeapi.ActionInference, SandboxID: "sb", PromptTokens: 7})
		time.Sleep(time.Second)

		config := nodeconfig.Defaults()
		config.Node.ID, config.Orchestrator = crashed.nodeID, crashed.settings
		config.Storage.StateDir = filepath.Dir(crashed.identityPath)
		u := expect.Value(New(config, crashed.logger))(t)
		u.transport = crashed.transport
		startReporting(t, u)
		events := eventsOf(o.beatsAfter(time.Minute), "sb")
		if len(events) != 1 || events[0].PromptTokens != 7 {
			t.Errorf("after the restart, these events arrived: %+v", events)
		}
	})
}

func TestEventsAreKeptWithoutHasteWhileTheOrchestratorHasNoRoom(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		const events = 2 * nodeapi.MaxEvents
		o.diskFull.Store(true)
		reporter, _ := startReporting(t, u)
		reporter.Record(nodeapi.Event{Action: nodeapi.ActionEgress, SandboxID: "first"})
		o.beatsAfter(2*testInterval + time.Second)
		for i := range events {
			reporter.Record(nodeapi.Event{Action: nodeapi.ActionEgress, SandboxID: fmt.Sprint("sb", i)})
		}
		expect.Equal(t, "heartbeats in two intervals", len(o.beatsAfter(2*testInterval)), 2)
		o.diskFull.Store(false)
		delivered := 0
		for _, beat := range o.beatsAfter(2 * testInterval) {
			delivered += len(beat.Events)
		}
		expect.Equal(t, "events delivered once there is room", delivered, 1+events)
	})
}
