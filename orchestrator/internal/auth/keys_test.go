package auth

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

func TestReplicasFollowRotationsAndRevocations(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		ctx := t.Context()
		keys, replica := expect.Value(LoadKeys(ctx, db))(t), expect.Value(LoadKeys(ctx, db))(t)
		sign := func() (raw, id string) {
			claims := token.New(token.ForReplica, "n", token.MaxLifetime)
			return expect.Value(keys.Sign(claims))(t), claims.ID
		}
		verify := func(raw string) error { return expect.ErrOf(replica.Verify(ctx, raw, token.ForReplica)) }
		old, _ := sign()
		time.Sleep(time.Second)
		expect.NoError(t, keys.Rotate(ctx, false))
		fresh, freshID := sign()
		expect.NoError(t, errors.Join(verify(fresh), verify(old)))

		expect.NoError(t, keys.Revoke(ctx, freshID))
		expect.Value(replica.Current(ctx))(t)
		expect.Contains(t, fmt.Sprint(verify(fresh)), "revoked")

		expect.NoError(t, keys.Rotate(ctx, true))
		expect.Value(replica.Current(ctx))(t)
		expect.Equal(t, "the old key is unknown", errors.Is(verify(old), token.ErrUnknownKey), true)
	})
}

func TestTheCertificateIsRenewedLongBeforeItExpires(t *testing.T) {
	withStore(t, func(t *testing.T, db *store.Store) {
		identity := &Identity{Authority: expect.Value(LoadKeys(t.Context(), db))(t).Authority}
		first := expect.Value(identity.Certificate())(t)
		time.Sleep(pki.Lifetime / 4)
		expect.Equal(t, "the same after a quarter of its life", expect.Value(identity.Certificate())(t) == first, true)
		time.Sleep(pki.Lifetime / 4)
		expect.Equal(t, "the same after half", expect.Value(identity.Certificate())(t) == first, false)
	})
}
