// Package token signs and verifies the short-lived JWTs that orchestrators and nodes exchange. Each has one
// audience, so a token for one purpose is worthless for any other.
package token

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/cynode-dev/cynode/internal/ids"
)

const (
	// MaxLifetime is the longest lifetime that Verify accepts.
	MaxLifetime = 15 * time.Minute
	// Skew is how far two machines' clocks may differ.
	Skew = 30 * time.Second

	issuer = "cynode"
)

// The fixed audiences. ForNode and ForConfig return those that name a node.
const (
	// ForOrchestrator is the audience of the JWT with which a node calls the orchestrator.
	ForOrchestrator = "cynode:orchestrator"
	// ForRegistration is the audience of the token that a registering node signs, to prove that it holds its key.
	ForRegistration = "cynode:registration"
	// ForDeparture is the audience of the token that a retiring node signs, to have its records deleted.
	ForDeparture = "cynode:departure"
	// ForReplica is the audience of the token with which one replica uses a node's tunnel to another replica.
	ForReplica = "cynode:replica"
)

// ForNode is the audience of calls to a node.
func ForNode(id string) string { return "cynode:node:" + id }

// ForConfig is the audience of a node's configuration.
func ForConfig(id string) string { return "cynode:config:" + id }

// Claims is what a token says.
type Claims struct {
	jwt.RegisteredClaims
	Scopes []string `json:"scopes,omitempty"`
	// Key is the fingerprint of the node's key, in a node's JWT.
	Key string `json:"key,omitempty"`
	// Payload is a document that the token's signature covers, such as a node's configuration.
	Payload json.RawMessage `json:"payload,omitempty"`
}

// New returns claims that are valid from now for lifetime.
func New(audience, subject string, lifetime time.Duration, scopes ...string) Claims {
	now := time.Now()
	return Claims{Scopes: scopes, RegisteredClaims: jwt.RegisteredClaims{
		Issuer: issuer, Subject: subject, Audience: jwt.ClaimStrings{audience}, ID: ids.New("jti"),
		IssuedAt: jwt.NewNumericDate(now), ExpiresAt: jwt.NewNumericDate(now.Add(lifetime)),
	}}
}

// HasScope reports whether the token grants scope.
func (c Claims) HasScope(scope string) bool { return slices.Contains(c.Scopes, scope) }

// Fingerprint names a public key.
func Fingerprint(key ed25519.PublicKey) string {
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:16])
}

// PublicOf returns the public key of a private key.
func PublicOf(key ed25519.PrivateKey) ed25519.PublicKey {
	return ed25519.PublicKey(key[ed25519.SeedSize:])
}

// Sign makes a token.
func Sign(key ed25519.PrivateKey, claims Claims) (string, error) {
	unsigned := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
	unsigned.Header["kid"] = Fingerprint(PublicOf(key))
	return unsigned.SignedString(key)
}

// ErrUnknownKey means that the token names a key that the verifier does not hold.
var ErrUnknownKey = errors.New("signed by an unknown key")

// Verify checks a token against keys and an audience.
func Verify(raw, audience string, keys []ed25519.PublicKey) (Claims, error) {
	var claims Claims
	_, err := jwt.ParseWithClaims(raw, &claims, func(parsed *jwt.Token) (any, error) {
		for _, key := range keys {
			if parsed.Header["kid"] == Fingerprint(key) {
				return key, nil
			}
		}
		return nil, ErrUnknownKey
	}, jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}), jwt.WithIssuer(issuer), jwt.WithAudience(audience),
		jwt.WithExpirationRequired(), jwt.WithIssuedAt(), jwt.WithLeeway(Skew))
	switch {
	case errors.Is(err, jwt.ErrTokenExpired), errors.Is(err, jwt.ErrTokenUsedBeforeIssued):
		return claims, fmt.Errorf("%w (clocks must agree within %s)", err, Skew)
	case err != nil:
		return claims, err
	case claims.ID == "" || claims.IssuedAt == nil || claims.ExpiresAt.Sub(claims.IssuedAt.Time) > MaxLifetime:
		return claims, fmt.Errorf("a token needs an id and a lifetime of at most %s", MaxLifetime)
	}
	return claims, nil
}

// Inspect reads a token without checking it.
func Inspect(raw string) (claims Claims, keyID string, err error) {
	parsed, _, err := jwt.NewParser().ParseUnverified(raw, &claims)
	if err != nil {
		return claims, "", err
	}
	keyID, _ = parsed.Header["kid"].(string)
	return claims, keyID, nil
}
