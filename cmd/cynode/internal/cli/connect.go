package cli

import (
	"context"
	"fmt"

	"github.com/cynode-dev/cynode/client"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// target returns the fleet that client commands call, with its admin token if there is one.
func (a *app) target() (connect.Target, error) { return connect.Find(a.stateDir) }

// unusedLoginAdvice is empty unless the current login was passed over for CYNODE_TOKEN.
func unusedLoginAdvice(target connect.Target) string {
	if target.UnusedLogin == "" {
		return ""
	}
	return fmt.Sprintf("CYNODE_TOKEN without CYNODE_URL means this machine's orchestrator, at %s. If the token is for "+
		"%s, where you are logged in, set CYNODE_URL to that.", target.URL, target.UnusedLogin)
}

// explainUnusedLogin adds that advice to the errors that the wrong fleet would cause.
func explainUnusedLogin(err error, target connect.Target) error {
	if target.UnusedLogin != "" && (specs.CodeOf(err) == specs.CodeUnauthorized || isNotUp(err)) {
		return fmt.Errorf("%w\n%s", err, unusedLoginAdvice(target))
	}
	return err
}

// client is for the admin API. Sandbox work goes through a.sandboxes.
func (a *app) client() (*rest.Client, error) {
	target, err := a.target()
	if err != nil {
		return nil, err
	}
	return clientOf(target)
}

func clientOf(target connect.Target) (*rest.Client, error) {
	api, err := target.Client()
	return api, explainAddress(err, "CYNODE_URL")
}

func explainAddress(err error, urlName string) error {
	return connect.ExplainAddress(err, urlName, "CYNODE_INSECURE_PLAIN_HTTP=true")
}

// ask calls an admin endpoint.
func ask[Req, Res any](ctx context.Context, a *app, endpoint rest.Endpoint[Req, Res], req Req) (result Res, err error) {
	api, err := a.client()
	if err != nil {
		return result, err
	}
	result, err = endpoint.Call(ctx, api, req)
	if err != nil && specs.AsError(err).Message == rest.NoSuchRoute {
		err = fmt.Errorf("%w; the orchestrator at %s may run an older release that lacks this command", err, api.BaseURL)
	}
	return result, err
}

// everyPage gathers a whole list. fetch returns one page and the cursor of the next.
func everyPage[T any](fetch func(adminapi.Page) ([]T, string, error)) ([]T, error) {
	all := []T{}
	for page := (adminapi.Page{Limit: adminapi.MaxPageSize}); ; {
		items, next, err := fetch(page)
		if all = append(all, items...); err != nil || next == "" {
			return all, err
		}
		page.Cursor = next
	}
}

func isAdmin(api *rest.Client) bool { return connect.IsAdmin(api.Token) }

// agent returns a client with an agent token. An admin token is exchanged for a delegated token, which acts as the
// sandbox's owner. If sandboxID is empty, it is the login's agent token, or else acts as the owner that admins share.
func (a *app) agent(ctx context.Context, sandboxID string) (*rest.Client, error) {
	target, err := a.target()
	if err != nil {
		return nil, err
	}
	if sandboxID == "" {
		target = target.AsAgent()
	}
	api, err := clientOf(target)
	if err != nil || !isAdmin(api) {
		return api, err
	}
	delegated, err := adminapi.Delegate.Call(ctx, api, adminapi.DelegationRequest{SandboxID: sandboxID})
	api.Token = delegated.Secret
	return api, err
}

// sandboxes returns the client for all sandbox work, with the token that a.agent chooses.
func (a *app) sandboxes(ctx context.Context, sandboxID string) (*client.Client, error) {
	api, err := a.agent(ctx, sandboxID)
	if err != nil {
		return nil, err
	}
	return sandboxesOf(api)
}

// sandboxesOf shares the connections of api, whose URL clientOf has already checked.
func sandboxesOf(api *rest.Client) (*client.Client, error) {
	return client.New(client.Config{URL: api.BaseURL, Token: api.Token, Transport: api.Transport, InsecurePlainHTTP: true})
}
