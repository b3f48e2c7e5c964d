package sandboxes

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func TestAWarmPodServesOnlyJobsWithItsUsers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Sandbox.WarmPool.Size = new(1) })
		isWarm := func(req specs.CreateRequest) bool {
			advance(time.Minute)
			before := n.engine.PodNames()
			return slices.Contains(before, podName(n.create(req)))
		}
		for _, req := range []specs.CreateRequest{{AllowRoot: true}, {User: "app"}, {User: "app", AllowRoot: true}} {
			expect.Equal(t, "the first such job is warm", isWarm(req), false)
			expect.Equal(t, "the second is warm", isWarm(req), true)
		}
		expect.Equal(t, "a plain job is warm", isWarm(specs.CreateRequest{}), true)
	})
}
