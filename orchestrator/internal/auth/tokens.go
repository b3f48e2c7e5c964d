// Package auth authenticates the orchestrator's callers by their tokens, and holds the fleet's signing keys.
package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	defaultMaxSandboxes = 256
	defaultMaxSnapshots = 32
	defaultRate         = 5000
	maxQuota            = 1_000_000
	maxTTLSeconds       = 10 * 365 * 24 * 3600
	delegationLifetime  = 12 * time.Hour
)

// Caller is the token that a request came with.
var Caller = new(callctx.Key[adminapi.Token])

var prefixes = map[adminapi.Role]string{adminapi.RoleAgent: token.AgentPrefix, adminapi.RoleAdmin: token.AdminPrefix, adminapi.RoleJoin: token.JoinPrefix}

// Tokens issues and checks the tokens of agents, admins and joining nodes. Each check reads the database, so a
// revocation takes effect at once on every replica.
type Tokens struct{ Store *store.Store }

// hash needs no salt or stretching: a secret holds 130 random bits.
func hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func (t Tokens) issue(described adminapi.Token, lifetime time.Duration, transient bool) (adminapi.IssuedToken, error) {
	described.CreatedAt = time.Now().UTC().Truncate(time.Millisecond)
	if lifetime > 0 {
		described.ExpiresAt = described.CreatedAt.Add(lifetime)
	}
	secret := prefixes[described.Role] + strings.ToLower(rand.Text())
	return adminapi.IssuedToken{Token: described, Secret: secret}, t.Store.AddToken(described, hash(secret), transient)
}

// Create issues an agent's, an admin's or a join token.
func (t Tokens) Create(ctx context.Context, req adminapi.TokenRequest) (adminapi.IssuedToken, error) {
	described, err := describe(req)
	if err != nil {
		return adminapi.IssuedToken{}, err
	}
	if req.Replaces != "" {
		replaced, err := t.Find(ctx, req.Replaces)
		if err != nil {
			return adminapi.IssuedToken{}, err
		}
		described.Owner = replaced.Owner
	}
	return t.issue(described, time.Duration(req.TTLSeconds)*time.Second, false)
}

func describe(req adminapi.TokenRequest) (adminapi.Token, error) {
	id := ids.New("tok")
	described := adminapi.Token{
		ID:    id,
		Owner: id,
		Name:  req.Name,
		Role:  cmp.Or(req.Role, adminapi.RoleAgent),
		Tools: slices.Clone(req.Tools),
	}
	switch {
	case req.TTLSeconds > maxTTLSeconds || max(req.MaxSandboxes, req.MaxSnapshots) > maxQuota || req.RatePerSecond > maxQuota:
		return described, specs.Errorf(specs.CodeInvalidArgument, "ttl_seconds may be at most %d, and max_sandboxes, max_snapshots and rate_per_second %d", maxTTLSeconds, maxQuota)
	case described.Role == adminapi.RoleAgent:
		described.MaxSandboxes, described.RatePerSecond = cmp.Or(req.MaxSandboxes, defaultMaxSandboxes), cmp.Or(req.RatePerSecond, defaultRate)
		described.MaxSnapshots = cmp.Or(req.MaxSnapshots, defaultMaxSnapshots)
	case req.Tools != nil || req.MaxSandboxes != 0 || req.MaxSnapshots != 0 || req.RatePerSecond != 0:
		return described, specs.Errorf(specs.CodeInvalidArgument, "tools, max_sandboxes, max_snapshots and rate_per_second apply only to agent tokens")
	}
	for i, tool := range described.Tools {
		if described.Tools[i] = strings.Replace(tool, "sandbox_", "sandbox.", 1); operations.ByTool(described.Tools[i]) == nil {
			return described, specs.Errorf(specs.CodeInvalidArgument, "tools: %.80q is no tool; write a name such as sandbox.exec", tool)
		}
	}
	return described, operations.CheckName("name", req.Name)
}

// Delegate gives an admin an agent token that acts as owner, or as operators if owner is empty. Revoking the
// admin's token revokes the delegated token too.
func (t Tokens) Delegate(admin adminapi.Token, owner string) (adminapi.IssuedToken, error) {
	return t.issue(adminapi.Token{
		ID: admin.ID + "." + ids.New("tok"), Name: admin.Name, Role: adminapi.RoleAgent, Owner: cmp.Or(owner, adminapi.Operators),
		MaxSandboxes: defaultMaxSandboxes, MaxSnapshots: defaultMaxSnapshots, RatePerSecond: defaultRate,
	}, derivedLifetime(admin), true)
}

func derivedLifetime(from adminapi.Token) time.Duration {
	if from.ExpiresAt.IsZero() {
		return delegationLifetime
	}
	return max(time.Millisecond, min(delegationLifetime, time.Until(from.ExpiresAt)))
}

// OpenSession gives an admin a short-lived token for a browser. If the caller's token is itself a session
// token, it is revoked, so a login link that contains one works only once.
func (t Tokens) OpenSession(ctx context.Context, admin adminapi.Token) (adminapi.IssuedToken, error) {
	if err := t.CloseSession(ctx, admin); err != nil {
		return adminapi.IssuedToken{}, err
	}
	root, _, _ := strings.Cut(admin.ID, ".")
	return t.issue(adminapi.Token{ID: root + "." + ids.New("tok"), Name: admin.Name, Role: adminapi.RoleAdmin, Owner: admin.Owner}, derivedLifetime(admin), true)
}

// CloseSession revokes the admin's token if it is a session token, and otherwise does nothing.
func (t Tokens) CloseSession(ctx context.Context, admin adminapi.Token) error {
	if !strings.Contains(admin.ID, ".") {
		return nil
	}
	err := t.Store.RevokeToken(ctx, admin.ID)
	if errors.Is(err, store.ErrNotFound) {
		return specs.Errorf(specs.CodeUnauthorized, "the session has ended")
	}
	return err
}

// Find finds a token by its id, or by its name if no other token has that name.
func (t Tokens) Find(ctx context.Context, name string) (adminapi.Token, error) {
	found, err := t.Store.TokensNamed(ctx, name)
	switch {
	case err != nil:
		return adminapi.Token{}, err
	case len(found) == 0:
		return adminapi.Token{}, specs.Errorf(specs.CodeNotFound, "no token has that id or name")
	case len(found) > 1:
		return adminapi.Token{}, specs.Errorf(specs.CodeConflict, "%d tokens are named %q; give an id from the token list", len(found), name)
	}
	return found[0], nil
}

// Identify returns the token that a secret belongs to, or an error if it is unknown, revoked or expired.
func (t Tokens) Identify(ctx context.Context, secret string) (adminapi.Token, error) {
	if secret == "" {
		return adminapi.Token{}, specs.Errorf(specs.CodeUnauthorized, "no token; send Authorization: Bearer TOKEN")
	}
	found, err := t.Store.TokenByHash(ctx, hash(secret))
	return found, t.withParents(ctx, found, err)
}

// Recheck says why a token that Identify returned earlier is no longer valid, or is nil.
func (t Tokens) Recheck(ctx context.Context, id string) error {
	found, err := t.Store.Token(ctx, id)
	return t.withParents(ctx, found, err)
}

func (t Tokens) withParents(ctx context.Context, found adminapi.Token, err error) error {
	err = standing(found, err)
	// The id of a session or delegated token is its parent token's id, a dot and a suffix. Such a token is
	// valid only while its parent is.
	for id := found.ID; err == nil && strings.Contains(id, "."); {
		id = id[:strings.LastIndex(id, ".")]
		err = standing(t.Store.Token(ctx, id))
	}
	return err
}

func standing(found adminapi.Token, err error) error {
	switch {
	case errors.Is(err, store.ErrNotFound):
		err = specs.Errorf(specs.CodeUnauthorized, "the token is unknown")
	case err != nil:
		err = Unavailable(err)
	case !found.RevokedAt.IsZero():
		err = specs.Errorf(specs.CodeUnauthorized, "the token was revoked or has been used up")
	case !found.ExpiresAt.IsZero() && time.Now().After(found.ExpiresAt):
		err = specs.Errorf(specs.CodeUnauthorized, "the token has expired")
	}
	return err
}

// Authenticate is Identify for a token that must have a role.
func (t Tokens) Authenticate(ctx context.Context, secret string, role adminapi.Role) (adminapi.Token, error) {
	found, err := t.Identify(ctx, secret)
	if err == nil && found.Role != role {
		err = specs.Errorf(specs.CodeForbidden, "this needs a token with the role %s, and this one has the role %s; `cynode token create` makes one", role, found.Role)
	}
	return found, err
}

// Unavailable hides a database's failure from callers, and keeps it for the log.
func Unavailable(cause error) error {
	if errors.Is(cause, store.ErrDiskFull) {
		return cause // the store has worded it for callers
	}
	return errors.Join(specs.Errorf(specs.CodeInternal, "the orchestrator's database is unavailable, so the call was refused"), cause)
}

// AllowTool says whether the caller's token covers a tool.
func AllowTool(ctx context.Context, tool string) error {
	if allowed := Caller.From(ctx).Tools; allowed != nil && !slices.Contains(allowed, tool) {
		return specs.Errorf(specs.CodeForbidden, "this token may not call %s", tool)
	}
	return nil
}
