package admin

import (
	"context"
	"net/url"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

// createToken issues a token, with the line that logs another machine in.
func (a *API) createToken(ctx context.Context, req adminapi.TokenRequest) (adminapi.IssuedToken, error) {
	issued, err := a.Tokens.Create(ctx, req)
	if err != nil {
		return issued, err
	}
	address, err := url.Parse(a.URL)
	if err != nil {
		return issued, nil // the token is good without a line
	}
	login := token.Login{Secret: issued.Secret, URL: a.URL}
	if address.Scheme == "https" {
		login.Pin = a.Pin
	}
	issued.Login = "cynode login " + login.Code()
	if pki.IsLoopback(address.Hostname()) {
		issued.LoginNote = "Its address, " + a.URL + ", works only on the orchestrator's machine or through a " +
			"tunnel. For other machines, start the orchestrator with --listen 0.0.0.0:12080, or set its public_url."
	}
	return issued, nil
}
