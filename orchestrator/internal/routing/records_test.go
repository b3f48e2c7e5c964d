package routing

import (
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func (r testRouter) recordsOf(query adminapi.AuditQuery) []adminapi.AuditRecord {
	r.t.Helper()
	query.Limit = adminapi.MaxPageSize
	return expect.Value(r.Audit.Records(r.ctx, query))(r.t)
}

// reportEvents sends a heartbeat of a node with events.
func (r testRouter) reportEvents(nodeID string, events ...nodeapi.Event) {
	r.t.Helper()
	node := expect.Value(r.Store.Standing(r.ctx, nodeID))(r.t)
	beat := nodeapi.Heartbeat{Version: specs.PayloadVersion, Live: node.Used, Events: events, CanKeepEvents: true}
	expect.Value(r.Fleet.Report(r.ctx, node, beat))(r.t)
}

func eventOf(sandboxID, action string) nodeapi.Event {
	return nodeapi.Event{
		ID:        ids.New(store.AuditPrefix),
		At:        time.Now(),
		Action:    action,
		SandboxID: sandboxID,
		Outcome:   adminapi.OutcomeOK,
	}
}

func TestASandboxsEventsAreFoundByItsTokenAndByItsNode(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		r.fleet.AddNode("b")
		for _, action := range nodeapi.EventActions {
			r.reportEvents("a", eventOf(id, action))
			r.reportEvents("b", eventOf(id, action)) // the sandbox is not b's to speak of
			for actor, nodeID := range map[string]string{"agent": "a", "node:a": "a", "node:b": "b"} {
				found := r.recordsOf(adminapi.AuditQuery{Actor: actor, Action: action})
				if len(found) != 1 || found[0].NodeID != nodeID {
					t.Errorf("%s by %s: found %+v", action, actor, found)
				}
			}
		}
		calls := r.recordsOf(adminapi.AuditQuery{Actor: "node:a", Action: "sandbox.create"})
		expect.Equal(t, "the agent's calls under its node", len(calls), 0)
	})
}

func TestACommandsRecordGetsItsExitCodeWheneverItEnds(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		start := func(command string) string {
			req := specs.ExecRequest{SandboxID: id, Command: command, WaitSeconds: new(1.0)}
			return expect.Value(r.Exec(r.ctx, req))(t).ExecID
		}
		exitCodes := func() (codes string) {
			for _, record := range r.recordsOf(adminapi.AuditQuery{Action: "sandbox.exec"}) {
				if codes += record.Detail + ":"; record.ExitCode != nil {
					codes += fmt.Sprint(*record.ExitCode)
				}
				codes += " "
			}
			return codes
		}
		start("true")
		start("sleep 60s")
		killed := start("sleep 90s")
		expect.Equal(t, "at first", exitCodes(), "sleep 90s: sleep 60s: true:0 ")
		expect.Value(r.Kill(r.ctx, specs.KillRequest{SandboxID: id, ExecID: killed}))(t)
		time.Sleep(2 * time.Minute)
		expect.Equal(t, "later", exitCodes(), "sleep 90s:137 sleep 60s:0 true:0 ")
	})
}

func TestRunningCommandsAreListedFirstHoweverOld(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		r.fleet.AddNode("a")
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		for _, command := range []string{"sleep 60s", "one", "two", "three"} {
			expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: id, Command: command, WaitSeconds: new(1.0)}))(t)
		}
		time.Sleep(time.Second)
		var listed []string
		for _, command := range expect.Value(r.Store.RunningAndLatestCommands(r.ctx, id, 2))(t) {
			listed = append(listed, command.Command)
		}
		expect.Equal(t, "the commands", fmt.Sprint(listed), "[sleep 60s three two]")
	})
}
