package routing

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Usage asks the node of any owner's sandbox what the sandbox uses. That does not extend its TTL.
func (r *Router) Usage(ctx context.Context, record store.Sandbox) (usage nodeapi.SandboxUsage, err error) {
	t := &target{Sandbox: record, router: r}
	if err := t.usable(); err != nil {
		return usage, err
	}
	ctx, cancel := context.WithTimeout(ctx, bestEffortTimeout)
	defer cancel()
	err = t.link().With(ctx, string(operations.Status.Scope), func(client *rest.Client) (err error) {
		usage, err = nodeapi.GetUsage.Call(ctx, client, specs.SandboxRequest{SandboxID: t.SandboxID})
		return err
	})
	if specs.CodeOf(err) == specs.CodeNotFound { // it has no such route
		return usage, specs.Errorf(specs.CodeUnsupported,
			"node %s runs an older release that does not measure usage; upgrade that node", t.NodeID)
	}
	usage.Samples = usage.Samples[max(len(usage.Samples)-nodeapi.MaxUsageSamples, 0):]
	return usage, r.Fleet.Learn(ctx, record, err)
}
