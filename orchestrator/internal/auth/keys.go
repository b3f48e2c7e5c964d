package auth

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// Keys is the fleet's key material, which replicas share through the database.
type Keys struct {
	*token.Verifier
	// Authority certifies orchestrators and nodes. RegistryIssuer signs pull tokens.
	Authority, RegistryIssuer *pki.Authority

	store *store.Store
	// loaded is the version of the keyring in the database that was last read.
	loaded atomic.Int64
	signer atomic.Pointer[ed25519.PrivateKey]
}

// LoadKeys reads the keys, and makes those that the database does not have yet.
func LoadKeys(ctx context.Context, db *store.Store) (_ *Keys, err error) {
	k := &Keys{store: db}
	k.Verifier = token.NewVerifier(k.load)
	if k.Authority, err = loadAuthority(ctx, db, "authority", pki.AuthorityName); err != nil {
		return nil, err
	}
	if k.RegistryIssuer, err = loadAuthority(ctx, db, "registry_issuer", "CyNode registry token issuer"); err != nil {
		return nil, err
	}
	if err = k.Refresh(ctx); errors.Is(err, errNoKey) {
		err = k.Rotate(ctx, false)
	}
	return k, err
}

func loadAuthority(ctx context.Context, db *store.Store, name, commonName string) (*pki.Authority, error) {
	bundle, err := pki.NewAuthority(commonName)
	if err == nil {
		bundle, err = db.Secret(ctx, name, bundle)
	}
	if err != nil {
		return nil, fmt.Errorf("load the %s: %w", commonName, err)
	}
	return pki.LoadAuthority(bundle)
}

var errNoKey = errors.New("no signing key")

func (k *Keys) load(ctx context.Context) (ring token.Keyring, err error) {
	stored, err := k.store.SigningKeys(ctx)
	if err != nil {
		return ring, err
	}
	// After a restore, the backup's current key may turn out to have been retired.
	if len(stored) == 0 || !stored[0].RetiresAt.IsZero() {
		return ring, errNoKey
	}
	for i, key := range stored {
		private := ed25519.NewKeyFromSeed(key.Seed)
		if i == 0 {
			k.signer.Store(&private)
		}
		ring.Keys = append(ring.Keys, token.PublicOf(private))
	}
	ring.Revoked, err = k.store.RevokedSigned(ctx)
	return ring, err
}

// Current returns the keyring, reloading it first if the database has a newer version.
func (k *Keys) Current(ctx context.Context) (token.Keyring, error) {
	heads, err := k.store.Heads(ctx)
	if err == nil && heads.Keyring != k.loaded.Load() {
		if err = k.Refresh(ctx); err == nil {
			k.loaded.Store(heads.Keyring)
		}
	}
	return k.Keyring(), err
}

// Sign makes a token with the current key.
func (k *Keys) Sign(claims token.Claims) (string, error) { return token.Sign(*k.signer.Load(), claims) }

// Rotate switches to a new signing key. Unless revokeOld is set, tokens signed by the old keys stay valid.
func (k *Keys) Rotate(ctx context.Context, revokeOld bool) error {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	retire := time.Now().Add(token.MaxLifetime + 2*token.Skew)
	if revokeOld {
		retire = time.Now().Add(-2 * token.Skew)
	}
	if err := k.store.AddSigningKey(ctx, token.Fingerprint(public), private.Seed(), retire); err != nil {
		return err
	}
	return k.Refresh(ctx)
}

// Revoke revokes the signed token with that id.
func (k *Keys) Revoke(ctx context.Context, id string) error {
	if err := k.store.RevokeSigned(ctx, id, time.Now().Add(token.MaxLifetime+2*token.Skew)); err != nil {
		return err
	}
	return k.Refresh(ctx)
}

// Describe returns the public side of the keys.
func (k *Keys) Describe(ctx context.Context) (adminapi.KeyList, error) {
	described := adminapi.KeyList{
		CAPEM: string(pki.PEM(k.Authority.Certificate.Raw)), PinnedSHA256: pki.Pin(k.Authority.Certificate),
		RegistryIssuerPEM: string(pki.PEM(k.RegistryIssuer.Certificate.Raw)),
	}
	stored, err := k.store.SigningKeys(ctx)
	for _, key := range stored {
		described.Keys = append(described.Keys, key.Key)
	}
	return described, err
}
