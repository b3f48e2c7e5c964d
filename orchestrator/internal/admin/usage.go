package admin

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

func (a *API) mountUsage(server *rest.Server, rule rest.Rule) {
	adminapi.GetSandboxUsage.Serve(server, rule, a.sandboxUsage)
	adminapi.GetTotals.Serve(server, rule, a.totals)
}

func (a *API) totals(ctx context.Context, query adminapi.TotalsQuery) (_ adminapi.Totals, err error) {
	if query.Owner, err = a.ownerNamed(ctx, query.Owner); err != nil {
		return adminapi.Totals{}, err
	}
	return a.Totals.Query(ctx, query)
}

func (a *API) sandboxUsage(ctx context.Context, req specs.SandboxRequest) (answer adminapi.SandboxUsage, _ error) {
	found, err := a.sandbox(ctx, req.SandboxID)
	if err != nil {
		return answer, err
	}
	if answer.SandboxUsage, err = a.Router.Usage(ctx, found); err != nil {
		answer.Unavailable = specs.AsError(err).Message
	}
	if answer.Samples == nil {
		answer.Samples = []nodeapi.UsageSample{}
	}
	return answer, nil
}
