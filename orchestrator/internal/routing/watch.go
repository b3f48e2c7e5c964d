package routing

import (
	"context"

	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Watch gives an admin, whom the caller has audited, the head and tail of a command's output. The sandbox's TTL
// is not restarted. It asks as Wait does, because StreamLogs would move the place from which the owner's next
// write_stdin reads.
func (r *Router) Watch(ctx context.Context, sandbox store.Sandbox, execID string) (specs.ExecResult, error) {
	req := specs.WaitRequest{SandboxID: sandbox.SandboxID, ExecID: execID, WaitSeconds: new(0.0)}
	t := &target{Sandbox: sandbox, router: r}
	live := func() (specs.ExecResult, error) {
		ctx, cancel := passively(ctx, bestEffortTimeout)
		defer cancel()
		return t.link().Tools().Wait(ctx, req)
	}
	return liveOrStored(ctx, r, t, live, func() (specs.ExecResult, error) { return r.storedResult(ctx, req) })
}
