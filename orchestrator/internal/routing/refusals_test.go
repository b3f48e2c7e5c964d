package routing

import (
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

func TestAWaiterOutlastsARuntimesRestartButNotABrokenPod(t *testing.T) {
	for _, c := range []struct {
		message string
		lasts   time.Duration
		want    specs.Code
	}{
		{"Ollama is not running: it is starting", 40 * time.Second, ""},
		{"the sandbox could not start", 5 * time.Second, ""},
		{"the sandbox could not start", 40 * time.Second, specs.CodeRuntimeUnavailable},
	} {
		withRouter(t, func(t *testing.T, r testRouter) {
			node := r.fleet.AddNode("a")
			node.Pull.Inject("image", faults.Fail(specs.Errorf(specs.CodeRuntimeUnavailable, "%s", c.message)))
			time.AfterFunc(c.lasts, func() { node.Pull.Inject("image", nil) })
			_, err := r.queueUp(r.ctx, specs.CreateRequest{}).result()
			expect.Equal(t, c.message+" for "+c.lasts.String(), specs.CodeOf(err), c.want)
		})
	}
}

func TestRepeatedCreatesThatNoNodeCanTakeAreSummarised(t *testing.T) {
	for name, req := range map[string]specs.CreateRequest{
		"too much memory":   {MemoryMB: 100_000},
		"a hopeless waiter": {NodeLabels: []string{"typo"}, WaitSeconds: 1},
	} {
		withRouter(t, func(t *testing.T, r testRouter) {
			node := r.addMachine("a", machine(0, 23000))
			node.Before.Inject("sandbox.create", faults.Fail(specs.Errorf(specs.CodePolicyDenied, "never")))
			for range 15 {
				expect.Equal(t, "refused", expect.ErrOf(r.Create(r.ctx, req)) != nil, true)
			}
			query := adminapi.AuditQuery{Action: "sandbox.create", Page: adminapi.Page{Limit: 100}}
			expect.Equal(t, "records of "+name, len(expect.Value(r.Audit.Records(r.ctx, query))(t)), 11)
		})
	}
}
