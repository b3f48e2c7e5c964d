package configs

import (
	"cmp"
	"encoding/base64"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

// pullTokenLifetime leaves a large pull time to finish. Nodes fetch a new token once half of it has passed.
const pullTokenLifetime = time.Hour

// pullClaims follows the token specification of the OCI distribution registry.
type pullClaims struct {
	jwt.RegisteredClaims
	// Audience shadows the embedded field, which encodes as a list. Registries before version 3 accept only a string.
	Audience string       `json:"aud"`
	Access   []pullAccess `json:"access"`
}

type pullAccess struct {
	Type    string   `json:"type"`
	Name    string   `json:"name"`
	Actions []string `json:"actions"`
}

func (c *Configs) issuePullTokens(s *specs.Settings, nodeID string) (err error) {
	fleetconfig.Credentials(s, func(_ string, credential *specs.PullCredential) {
		err = errors.Join(err, c.issuePullToken(credential, nodeID))
	})
	return err
}

func (c *Configs) issuePullToken(credential *specs.PullCredential, nodeID string) error {
	issue := credential.IssueToken
	if issue == nil {
		return nil
	}
	now := time.Now().UTC().Truncate(time.Second)
	claims := pullClaims{Audience: issue.Service, RegisteredClaims: jwt.RegisteredClaims{
		Issuer:    cmp.Or(issue.Issuer, "cynode"),
		Subject:   nodeID,
		ID:        ids.New("jti"),
		IssuedAt:  jwt.NewNumericDate(now),
		NotBefore: jwt.NewNumericDate(now.Add(-token.Skew)),
		ExpiresAt: jwt.NewNumericDate(now.Add(pullTokenLifetime)),
	}}
	for _, repository := range issue.Repositories {
		claims.Access = append(claims.Access, pullAccess{Type: "repository", Name: repository, Actions: []string{"pull"}})
	}
	unsigned := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	unsigned.Header["x5c"] = []string{base64.StdEncoding.EncodeToString(c.Keys.RegistryIssuer.Certificate.Raw)}
	signed, err := unsigned.SignedString(c.Keys.RegistryIssuer.Signer())
	*credential = specs.PullCredential{PullToken: signed, PullTokenExpiresAt: claims.ExpiresAt.Time}
	return err
}
