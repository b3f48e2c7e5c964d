package token

import (
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestWhichTokensHold(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	between := func(issued, expires time.Duration) func(*Claims) {
		return func(c *Claims) {
			c.IssuedAt, c.ExpiresAt = jwt.NewNumericDate(time.Now().Add(issued)), jwt.NewNumericDate(time.Now().Add(expires))
		}
	}
	for name, test := range map[string]struct {
		change func(*Claims)
		holds  bool
	}{
		"a usual one":          {func(*Claims) {}, true},
		"just expired":         {between(-time.Minute, -time.Second), true},
		"from a clock ahead":   {between(20*time.Second, time.Minute), true},
		"expired beyond skew":  {between(-time.Minute, -Skew-2*time.Second), false},
		"from far ahead":       {between(5*time.Minute, 6*time.Minute), false},
		"over fifteen minutes": {between(0, MaxLifetime+2*time.Second), false},
		"with no expiry":       {func(c *Claims) { c.ExpiresAt = nil }, false},
		"with no id":           {func(c *Claims) { c.ID = "" }, false},
		"for another node":     {func(c *Claims) { c.Audience = []string{ForNode("b")} }, false},
	} {
		claims := New(ForNode("a"), "orchestrator", MaxLifetime)
		test.change(&claims)
		raw, _ := Sign(key, claims)
		if _, err := Verify(raw, ForNode("a"), []ed25519.PublicKey{PublicOf(key)}); (err == nil) != test.holds {
			t.Errorf("%s: %v", name, err)
		}
	}

	confused := jwt.NewWithClaims(jwt.SigningMethodHS256, New(ForNode("a"), "", time.Minute))
	confused.Header["kid"] = Fingerprint(PublicOf(key))
	raw, _ := confused.SignedString([]byte(PublicOf(key)))
	if _, err := Verify(raw, ForNode("a"), []ed25519.PublicKey{PublicOf(key)}); err == nil {
		t.Error("a token that uses the public key as a shared secret holds")
	}
}
