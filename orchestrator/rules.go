package orchestrator

import (
	"context"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// An address may fail to log in failureBurst times in a burst, and after that failuresPerSecond times a second.
const (
	failureBurst      = 50
	failuresPerSecond = 1
)

const recheckInterval = 2 * time.Second

var (
	callingNode    = new(callctx.Key[store.Standing])
	relayedNode    = new(callctx.Key[string])
	callingAddress = new(callctx.Key[string])

	errTooManyFailures = specs.Errorf(specs.CodeBusy, "too many failed logins from this address; wait, and check the token")
)

// rules builds the authentication and authorization checks for the orchestrator's routes.
type rules struct {
	*server
	routes          *rest.Server
	failures, calls auth.Limiter
}

// guard wraps identify in a rule that checks Origin, and audits and rate-limits failed logins. Tokens are too
// long to guess, so a valid token is accepted even from an address that is over the limit.
func (g *rules) guard(identify rest.Rule) rest.Rule {
	return func(r *http.Request) (ctx context.Context, err error) {
		if err = g.routes.CheckOrigin(r); err == nil {
			ctx, err = identify(r)
		}
		return ctx, g.loginFailed(r.Context(), rest.AddressOf(r), r.Method+" "+r.URL.Path, err)
	}
}

func (g *rules) loginFailed(ctx context.Context, address, route string, err error) error {
	if code := specs.CodeOf(err); code != specs.CodeUnauthorized && code != specs.CodeForbidden {
		return err
	}
	if !g.failures.Bucket(address, failuresPerSecond, failureBurst).Allow() {
		err = errTooManyFailures
	}
	record := g.audit.New(ctx, "login")
	record.Actor, record.Detail = address, route
	return record.Refuse(err)
}

func (g *rules) bearer(r *http.Request, role adminapi.Role) (context.Context, error) {
	caller, err := g.tokens.Authenticate(r.Context(), rest.Bearer(r), role)
	// Sessions and delegated tokens share the budget of the token that they come from.
	root, _, _ := strings.Cut(caller.ID, ".")
	return rest.Sender.With(auth.Caller.With(r.Context(), caller), "token "+root), err
}

func (g *rules) admin() rest.Rule {
	return g.guard(func(r *http.Request) (context.Context, error) { return g.bearer(r, adminapi.RoleAdmin) })
}

func (g *rules) agent() rest.Rule {
	return g.guard(func(r *http.Request) (context.Context, error) {
		ctx, err := g.bearer(r, adminapi.RoleAgent)
		if err == nil && r.Header.Get("Upgrade") != "" {
			ctx = g.whileValid(ctx, rest.Bearer(r))
		}
		return ctx, err
	})
}

// whileValid returns a context that ends when the token is revoked or expires. A WebSocket needs this, because
// its caller could otherwise keep using it without authenticating again.
func (g *rules) whileValid(ctx context.Context, secret string) context.Context {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		for backoff.Sleep(ctx, recheckInterval) {
			if _, err := g.tokens.Identify(ctx, secret); specs.CodeOf(err) == specs.CodeUnauthorized {
				cancel(err)
			}
		}
	}()
	return ctx
}

// allowCall applies the caller's tool allowlist and rate limit to one call.
func (g *rules) allowCall(ctx context.Context, tool string) error {
	caller := auth.Caller.From(ctx)
	if !g.calls.Bucket(caller.ID, caller.RatePerSecond, int(math.Ceil(caller.RatePerSecond))).Allow() {
		return specs.Errorf(specs.CodeBusy, "this token may make %g calls a second (rate_per_second)", caller.RatePerSecond)
	}
	return auth.AllowTool(ctx, tool)
}

func (g *rules) node(scope string) rest.Rule {
	return g.guard(func(r *http.Request) (context.Context, error) {
		node, err := g.fleet.Authenticate(r.Context(), rest.Bearer(r), scope)
		return rest.Sender.With(callingNode.With(r.Context(), node), "node "+node.NodeID), err
	})
}

func (g *rules) replica() rest.Rule {
	return g.guard(func(r *http.Request) (context.Context, error) {
		claims, err := g.keys.Verify(r.Context(), rest.Bearer(r), token.ForReplica)
		if err != nil {
			return nil, specs.Errorf(specs.CodeUnauthorized, "this needs another replica's token")
		}
		return relayedNode.With(r.Context(), claims.Subject), nil
	})
}

// registering is the rule for node registration. The credential is in the body, so the handler checks it.
func (g *rules) registering() rest.Rule {
	return g.guard(func(r *http.Request) (context.Context, error) {
		address := rest.AddressOf(r)
		return rest.Sender.With(callingAddress.With(r.Context(), address), "address "+address), nil
	})
}

// mayTryPSK refuses an address that has failed too often. It is called before a PSK is compared, because unlike
// a token, a PSK may be short enough to guess.
func (g *rules) mayTryPSK(ctx context.Context) error {
	if g.failures.Bucket(callingAddress.From(ctx), failuresPerSecond, failureBurst).Tokens() < 1 {
		return errTooManyFailures
	}
	return nil
}
