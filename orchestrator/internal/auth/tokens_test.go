package auth

import (
	"log/slog"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// withStore runs test under a fake clock, on a new SQLite database.
func withStore(t *testing.T, test func(*testing.T, *store.Store)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "cynode.db")
		db := expect.Value(store.OpenSQLite(t.Context(), path, slog.New(slog.DiscardHandler)))(t)
		defer db.Close()
		test(t, db)
	})
}

func TestATokenHoldsForItsRoleAndToolsUntilItExpires(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		ctx, tokens := t.Context(), Tokens{Store: db}
		request := adminapi.TokenRequest{Name: "agent", TTLSeconds: 60, Tools: []string{"sandbox_exec"}}
		secret := expect.Value(tokens.Create(ctx, request))(t).Secret
		calling := Caller.With(ctx, expect.Value(tokens.Authenticate(ctx, secret, adminapi.RoleAgent))(t))
		expect.NoError(t, AllowTool(calling, "sandbox.exec"))
		expect.Refused(t, AllowTool(calling, "sandbox.kill"), specs.CodeForbidden, "sandbox.kill")
		expect.Refused(t, expect.ErrOf(tokens.Authenticate(ctx, secret, adminapi.RoleAdmin)), specs.CodeForbidden, "role admin")
		expect.Refused(t, expect.ErrOf(tokens.Identify(ctx, secret+"x")), specs.CodeUnauthorized, "unknown")
		time.Sleep(61 * time.Second)
		expect.Refused(t, expect.ErrOf(tokens.Identify(ctx, secret)), specs.CodeUnauthorized, "expired")
	})
}

func TestAnEmptyListOfToolsAllowsNone(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		ctx, tokens := t.Context(), Tokens{Store: db}
		secret := expect.Value(tokens.Create(ctx, adminapi.TokenRequest{Name: "idle", Tools: []string{}}))(t).Secret
		calling := Caller.With(ctx, expect.Value(tokens.Identify(ctx, secret))(t))
		expect.Refused(t, AllowTool(calling, "sandbox.exec"), specs.CodeForbidden)
	})
}

func TestDerivedTokensEndWithTheirParent(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		ctx, tokens := t.Context(), Tokens{Store: db}
		request := adminapi.TokenRequest{Name: "admin", Role: adminapi.RoleAdmin, TTLSeconds: 3600}
		admin := expect.Value(tokens.Create(ctx, request))(t)
		link := expect.Value(tokens.OpenSession(ctx, admin.Token))(t)
		session := expect.Value(tokens.OpenSession(ctx, link.Token))(t)
		expect.Refused(t, expect.ErrOf(tokens.OpenSession(ctx, link.Token)), specs.CodeUnauthorized, "ended")
		delegated := expect.Value(tokens.Delegate(session.Token, "owner"))(t)
		expect.Equal(t, "its end", delegated.ExpiresAt, admin.ExpiresAt)
		expect.Equal(t, "its owner", expect.Value(tokens.Authenticate(ctx, delegated.Secret, adminapi.RoleAgent))(t).Owner, "owner")

		expect.NoError(t, db.RevokeToken(ctx, admin.ID))
		for _, derived := range []adminapi.IssuedToken{session, delegated} {
			expect.Refused(t, expect.ErrOf(tokens.Identify(ctx, derived.Secret)), specs.CodeUnauthorized, "revoked")
		}
	})
}

func TestAReplacementSharesTheOwnerOfTheOneTokenThatItNames(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		ctx, tokens := t.Context(), Tokens{Store: db}
		old := expect.Value(tokens.Create(ctx, adminapi.TokenRequest{Name: "ci"}))(t)
		replacing := adminapi.TokenRequest{Name: "ci", Replaces: "ci"}
		expect.Equal(t, "owner", expect.Value(tokens.Create(ctx, replacing))(t).Owner, old.Owner)
		expect.Refused(t, expect.ErrOf(tokens.Create(ctx, replacing)), specs.CodeConflict, "2 tokens")
	})
}

func TestEachKeyHasABucketOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var limiter Limiter
		allow := func(key string) bool { return limiter.Bucket(key, 1, 1).Allow() }
		expect.Equal(t, "a, a and b", [3]bool{allow("a"), allow("a"), allow("b")}, [3]bool{true, false, true})
		time.Sleep(time.Second)
		expect.Equal(t, "a after a second", allow("a"), true)
	})
}
