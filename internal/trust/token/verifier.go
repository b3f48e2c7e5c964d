package token

import (
	"context"
	"crypto/ed25519"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
)

const (
	maxRemembered = 1 << 14
	// refreshSpacing is the least time between fetches of the keyring. Without it, forged tokens that name
	// unknown keys could flood the orchestrator or its database with fetches.
	refreshSpacing = 100 * time.Millisecond
)

// Keyring is the public keys and revocations that tokens are checked against.
type Keyring struct {
	Keys []ed25519.PublicKey `json:"keys"`
	// Revoked lists the ids of revoked tokens that may not have expired yet.
	Revoked []string `json:"revoked,omitempty"`
}

// Verifier checks tokens, and caches the valid ones so that each signature is checked only once.
type Verifier struct {
	fetch func(context.Context) (Keyring, error)

	mu         sync.RWMutex
	ring       Keyring
	digest     string
	remembered map[[2]string]Claims

	refreshing  sync.Mutex
	refreshedAt time.Time
}

// NewVerifier returns a verifier that calls fetch when a token names an unknown key, so that tokens signed by a
// new key are accepted at once.
func NewVerifier(fetch func(context.Context) (Keyring, error)) *Verifier {
	return &Verifier{fetch: fetch, remembered: map[[2]string]Claims{}}
}

// Keyring returns what the verifier knows now.
func (v *Verifier) Keyring() Keyring {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.ring
}

// Refresh fetches the keyring. It skips the fetch if another one started after this call and has succeeded.
func (v *Verifier) Refresh(ctx context.Context) error {
	asked := time.Now()
	v.refreshing.Lock()
	defer v.refreshing.Unlock()
	if v.refreshedAt.After(asked) {
		return nil
	}
	backoff.Sleep(ctx, refreshSpacing-time.Since(v.refreshedAt))
	began := time.Now()
	ring, err := v.fetch(ctx)
	if err != nil {
		return err
	}
	v.refreshedAt = began
	v.mu.Lock()
	defer v.mu.Unlock()
	if digest := ring.digest(); digest != v.digest {
		v.ring, v.digest = ring, digest
		clear(v.remembered)
	}
	return nil
}

// Digest changes whenever the verifier's keyring does.
func (v *Verifier) Digest() string {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.digest
}

func (k Keyring) digest() string {
	var all []byte
	for _, key := range k.Keys {
		all = append(all, key...)
	}
	for _, id := range k.Revoked {
		all = append(all, id...)
	}
	return Fingerprint(all)
}

// Verify checks a token for an audience.
func (v *Verifier) Verify(ctx context.Context, raw, audience string) (Claims, error) {
	key := [2]string{raw, audience}
	v.mu.RLock()
	claims, known := v.remembered[key]
	v.mu.RUnlock()
	if known && time.Now().Before(claims.ExpiresAt.Time) {
		return claims, nil
	}
	claims, err := v.check(key)
	if errors.Is(err, ErrUnknownKey) && v.Refresh(ctx) == nil {
		claims, err = v.check(key)
	}
	return claims, err
}

func (v *Verifier) check(key [2]string) (Claims, error) {
	ring := v.Keyring()
	claims, err := Verify(key[0], key[1], ring.Keys)
	if err != nil {
		return claims, err
	}
	if slices.Contains(ring.Revoked, claims.ID) {
		return claims, errors.New("the token was revoked")
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.remembered) >= maxRemembered {
		clear(v.remembered)
	}
	if claims.Payload == nil && v.digest == ring.digest() {
		v.remembered[key] = claims
	}
	return claims, nil
}
