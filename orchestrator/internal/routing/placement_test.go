package routing

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func capacity(n int) func(*nodeapi.Status) { return func(s *nodeapi.Status) { s.Capacity = n } }

// firstRelease reports no operations, as those nodes do.
func firstRelease(s *nodeapi.Status) { s.Release, s.Operations = "1.0", nil }

func withholding(tools ...string) func(*nodeapi.Status) {
	return func(s *nodeapi.Status) {
		s.SetOperations(func(tool string) bool { return !slices.Contains(tools, tool) })
	}
}

func alsoServing(features ...operations.Feature) func(*nodeapi.Status) {
	return func(s *nodeapi.Status) { s.Operations = append(s.Operations, features...) }
}

func TestAnOlderOrRestrictedNodeGetsJobsOnlyWhenTheOthersAreFull(t *testing.T) {
	for name, lesser := range map[string]func(*nodeapi.Status){"older": firstRelease, "restricted": withholding("sandbox.snapshot")} {
		t.Run(name, func(t *testing.T) {
			withRouter(t, func(t *testing.T, r testRouter) {
				r.fleet.AddNode("lesser", lesser, capacity(100))
				r.fleet.AddNode("whole", capacity(2))
				var nodes []string
				for range 3 {
					nodes = append(nodes, r.newSandbox(specs.CreateRequest{}).NodeID)
				}
				expect.Equal(t, "nodes", fmt.Sprint(nodes), "[whole whole lesser]")
			})
		})
	}
}

func TestHavingTheImageMattersMoreThanServingEverything(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		const image = "localhost/built-here:1"
		hasImage := func(s *nodeapi.Status) { s.Images = []string{image} }
		r.fleet.AddNode("older", firstRelease, hasImage, capacity(100))
		whole := r.fleet.AddNode("whole")
		expect.Equal(t, "node", r.newSandbox(specs.CreateRequest{Image: image}).NodeID, "older")
		whole.Report(hasImage)
		expect.Equal(t, "node once both have it", r.newSandbox(specs.CreateRequest{Image: image}).NodeID, "whole")
	})
}

func TestAJobNeverGoesToANodeThatWithholdsWhatItNeeds(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		noCreate, noExec := r.fleet.AddNode("a", withholding("sandbox.create")), r.fleet.AddNode("b", withholding("sandbox.exec"))
		run := specs.RunRequest{Code: "print(1)"}
		expect.Refused(t, expect.ErrOf(r.Run(r.ctx, run)), specs.CodePolicyDenied, "does not serve sandbox.", "worker_api.allowed_tools")
		other := r.fleet.AddNode("c", withholding("sandbox.snapshot"), capacity(1))
		expect.Equal(t, "status", expect.Value(r.Run(r.ctx, run))(t).Status, specs.StatusExited)
		expect.Equal(t, "commands on the node that can run it", other.CommandsStarted(), 1)
		expect.Equal(t, "creates on the others", noCreate.Before.Calls("sandbox.create")+noExec.Before.Calls("sandbox.create"), 0)

		other.Report(capacity(0))
		expect.Refused(t, expect.ErrOf(r.Run(r.ctx, run)), specs.CodeNoCapacity, "full")
		noExec.Report()
		expect.Value(r.Run(r.ctx, run))(t)
	})
}

func TestAJobWithANewerArgumentGoesToANodeThatHasIt(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		const newer operations.Feature = "sandbox.create(future)"
		r.fleet.AddNode("older", firstRelease, capacity(100))
		expect.Refused(t, expect.ErrOf(r.create(r.ctx, specs.CreateRequest{}, newer)), specs.CodeUnsupported, "node older", "(1.0)", string(newer))
		r.fleet.AddNode("newer", alsoServing(newer))
		expect.Equal(t, "node", expect.Value(r.create(r.ctx, specs.CreateRequest{}, newer))(t).NodeID, "newer")
	})
}

func TestACallThatItsNodeCannotServeIsRefusedWithTheReason(t *testing.T) {
	type futureRequest struct {
		specs.PutFileRequest
		Future bool `json:"future,omitempty"`
	}
	newerTool := operations.Unary[futureRequest, specs.Written]{Operation: &operations.Operation{Name: "sandbox.future", Tool: "sandbox.future"}}
	newerArgument := operations.Unary[futureRequest, specs.Written]{Operation: operations.PutFile.Operation}
	withRouter(t, func(t *testing.T, r testRouter) {
		node := r.fleet.AddNode("a", firstRelease)
		id := r.newSandbox(specs.CreateRequest{}).SandboxID
		call := func(op operations.Unary[futureRequest, specs.Written], future bool) error {
			return expect.ErrOf(forward(r.ctx, r.Router, op, futureRequest{specs.PutFileRequest{SandboxID: id, Path: "f"}, future}, id, "f"))
		}
		expect.Refused(t, call(newerTool, false), specs.CodeUnsupported, "node a", "sandbox.future", "upgrade")
		expect.Refused(t, call(newerArgument, true), specs.CodeUnsupported, "sandbox.put_file(future)")
		expect.Equal(t, "calls sent", node.Before.Calls("sandbox.put_file"), 0)
		expect.NoError(t, call(newerArgument, false))

		node.Report(func(s *nodeapi.Status) { s.WithheldTools = []string{"sandbox.future"} })
		expect.Refused(t, call(newerTool, false), specs.CodePolicyDenied, "worker_api.allowed_tools")
		node.Report(alsoServing("sandbox.put_file(future)"))
		_ = call(newerArgument, true)
		expect.Equal(t, "calls sent once the node reports the argument", node.Before.Calls("sandbox.put_file"), 2)
	})
}

func TestTheNextNodeIsAskedAndTheMostUsefulRefusalIsKept(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		down, strict := r.fleet.AddNode("down", capacity(30)), r.fleet.AddNode("strict", capacity(20))
		down.Stop()
		strict.Before.Inject("sandbox.create", faults.Fail(specs.Errorf(specs.CodePolicyDenied, "not here")))
		expect.Refused(t, expect.ErrOf(r.Create(r.ctx, specs.CreateRequest{})), specs.CodePolicyDenied, "not here")
		r.fleet.AddNode("willing")
		expect.Equal(t, "node", r.newSandbox(specs.CreateRequest{}).NodeID, "willing")
		records := expect.Value(r.Store.Sandboxes(r.ctx, store.SandboxFilter{WithEnded: true, Limit: 10}))(t)
		expect.Equal(t, "records", len(records), 1)
	})
}
