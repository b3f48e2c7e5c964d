package admin

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

// ownerNamed returns the id of the owner that a filter means, or "" for no filter. A revoked token still names its
// owner, since what it made outlives it.
func (a *API) ownerNamed(ctx context.Context, name string) (string, error) {
	if name == "" || name == adminapi.Operators {
		return name, nil
	}
	tokens, err := a.Store.TokensEverNamed(ctx, name)
	if err != nil {
		return "", err
	}
	var owners, candidates []string
	for _, one := range tokens {
		owner := one.Owner
		if one.Role == adminapi.RoleAdmin {
			owner = adminapi.Operators
		}
		if one.ID == name {
			return owner, nil
		}
		if !slices.Contains(owners, owner) {
			owners = append(owners, owner)
			candidates = append(candidates, fmt.Sprintf("%s (created %s)", one.ID, one.CreatedAt.Format(time.DateTime)))
		}
	}
	switch len(owners) {
	case 0:
		return "", specs.Errorf(specs.CodeNotFound,
			"owner: no token has the name or id %.80q; `cynode token ls` lists them", withoutSecret(name))
	case 1:
		return owners[0], nil
	}
	return "", specs.Errorf(specs.CodeConflict, "owner: tokens of %d owners are named %q; give one of these ids: %s",
		len(owners), name, strings.Join(candidates, ", "))
}

// remaining returns what a revoked token's owner still has, or nil if that is nothing.
func (a *API) remaining(ctx context.Context, revoked adminapi.Token) *adminapi.Holdings {
	if revoked.Role != adminapi.RoleAgent {
		return nil
	}
	// The token is revoked by now, so a failure to count must not say otherwise.
	held, err := a.Store.Holdings(ctx, revoked.Owner)
	if err != nil || held.Sandboxes+held.Snapshots == 0 {
		return nil
	}
	return &held
}
