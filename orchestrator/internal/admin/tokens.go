package admin

import (
	"context"
	"errors"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func isSecret(text string) bool { return strings.HasPrefix(text, token.Prefix) }
func isSigned(text string) bool {
	return strings.Count(text, ".") == 2 && strings.HasPrefix(text, "ey")
}

func withoutSecret(text string) string {
	if isSecret(text) || isSigned(text) {
		return "(by its secret)"
	}
	return text
}

func (a *API) listTokens(ctx context.Context, page adminapi.Page) (list adminapi.TokenList, err error) {
	list.Tokens, list.NextCursor, err = adminapi.Paged(page, func(t adminapi.Token) string { return t.ID }, func(limit int) ([]adminapi.Token, error) {
		return a.Store.Tokens(ctx, page.Cursor, limit)
	})
	return list, err
}

func (a *API) revokeToken(ctx context.Context, req adminapi.TokenName) (adminapi.Revoked, error) {
	name := req.Token
	if claims, _, err := token.Inspect(name); err == nil {
		name = claims.ID
	}
	if ids.Valid(name) && strings.HasPrefix(name, "jti-") {
		if err := a.Keys.Revoke(ctx, name); err != nil {
			return adminapi.Revoked{}, err
		}
		return adminapi.Revoked{ID: name}, a.Configs.AnnounceKeys(ctx)
	}
	found, err := a.Tokens.Find(ctx, name)
	if secret, _, _ := strings.Cut(name, "."); err != nil && isSecret(name) {
		if leaked, _ := a.Tokens.Identify(ctx, secret); leaked.ID != "" {
			found, err = leaked, nil
		}
	}
	if err != nil {
		return adminapi.Revoked{}, err
	}
	if err := a.Store.RevokeToken(ctx, found.ID); err != nil && !errors.Is(err, store.ErrNotFound) {
		return adminapi.Revoked{}, err
	}
	return adminapi.Revoked{ID: found.ID, Remaining: a.remaining(ctx, found)}, nil
}

func (a *API) verifyToken(ctx context.Context, req adminapi.TokenSecret) (adminapi.Verdict, error) {
	claims, _, err := token.Inspect(req.Token)
	if err != nil {
		secret, _, _ := strings.Cut(req.Token, ".")
		found, err := a.Tokens.Identify(ctx, secret)
		if specs.CodeOf(err) == specs.CodeInternal {
			return adminapi.Verdict{}, err
		}
		said := verdict(string(found.Role), found.ID, found.Name, err)
		if said.UsedBy = found.UsedBy; said.UsedBy != "" {
			said.Reason = "the join token was used up by node " + found.UsedBy
		}
		return said, nil
	}
	if req.Audience == "" && len(claims.Audience) > 0 {
		req.Audience = claims.Audience[0]
	}
	if _, err = a.Keys.Verify(ctx, req.Token, req.Audience); err == nil && req.Audience == token.ForOrchestrator && len(claims.Scopes) > 0 {
		_, err = a.Fleet.Authenticate(ctx, req.Token, claims.Scopes[0])
	}
	return verdict(req.Audience, claims.ID, claims.Subject, err), nil
}

func verdict(kind, id, subject string, failure error) adminapi.Verdict {
	v := adminapi.Verdict{Valid: failure == nil, Kind: kind, ID: id, Subject: subject}
	if failure != nil {
		v.Reason = specs.AsError(failure).Message
	}
	return v
}

func (a *API) delegate(ctx context.Context, req adminapi.DelegationRequest) (adminapi.IssuedToken, error) {
	owner := ""
	if req.SandboxID != "" {
		found, err := a.sandbox(ctx, req.SandboxID)
		if err != nil {
			return adminapi.IssuedToken{}, err
		}
		owner = found.Owner
	}
	return a.Tokens.Delegate(auth.Caller.From(ctx), owner)
}

func (a *API) openSession(ctx context.Context, _ rest.None) (adminapi.IssuedToken, error) {
	return a.Tokens.OpenSession(ctx, auth.Caller.From(ctx))
}

func (a *API) closeSession(ctx context.Context, _ rest.None) (rest.None, error) {
	return rest.None{}, a.Tokens.CloseSession(ctx, auth.Caller.From(ctx))
}

func (a *API) rotateKey(ctx context.Context, req adminapi.RotateRequest) (adminapi.KeyList, error) {
	if err := a.Keys.Rotate(ctx, req.RevokeOld); err != nil {
		return adminapi.KeyList{}, err
	}
	if err := a.Configs.AnnounceKeys(ctx); err != nil {
		return adminapi.KeyList{}, err
	}
	return a.Keys.Describe(ctx)
}
