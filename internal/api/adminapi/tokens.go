package adminapi

import "time"

// Role is what a token may be used for. Roles do not include each other: an admin token is not an agent token.
type Role string

// The roles.
const (
	RoleAgent Role = "agent"
	RoleAdmin Role = "admin"
	RoleJoin  Role = "join"
)

// TokenRequest describes a new token.
type TokenRequest struct {
	Name          string   `json:"name"`
	Role          Role     `json:"role,omitempty" enum:"agent,admin" doc:"Default agent."`
	Tools         []string `json:"tools,omitzero" doc:"The only tools that it may call. Default: all."`
	TTLSeconds    int64    `json:"ttl_seconds,omitempty" doc:"Default: it does not expire."`
	MaxSandboxes  int      `json:"max_sandboxes,omitempty" doc:"Most live sandboxes. Default 256."`
	MaxSnapshots  int      `json:"max_snapshots,omitempty" doc:"Most snapshots. Default 32."`
	RatePerSecond float64  `json:"rate_per_second,omitempty" doc:"Most calls a second, on each replica. Default 5000."`
	Replaces      string   `json:"replaces,omitempty" doc:"The id of a token whose sandboxes this one shares, for rotation."`
}

// Token describes a token, without its secret.
type Token struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Owner is shared by tokens that see the same sandboxes.
	Owner         string    `json:"owner"`
	Tools         []string  `json:"tools,omitzero"`
	MaxSandboxes  int       `json:"max_sandboxes,omitempty"`
	MaxSnapshots  int       `json:"max_snapshots,omitempty"`
	RatePerSecond float64   `json:"rate_per_second,omitempty"`
	CreatedAt     time.Time `json:"created_at"`
	ExpiresAt     time.Time `json:"expires_at,omitzero"`
	RevokedAt     time.Time `json:"revoked_at,omitzero"`
	UsedBy        string    `json:"used_by,omitempty" doc:"The node that joined by this token, at revoked_at."`
}

// State says whether a token is valid, used, revoked or expired.
func (t Token) State() string {
	switch {
	case t.UsedBy != "":
		return "used"
	case !t.RevokedAt.IsZero():
		return "revoked"
	case !t.ExpiresAt.IsZero() && time.Now().After(t.ExpiresAt):
		return "expired"
	}
	return "valid"
}

// IssuedToken is a new token with its secret.
type IssuedToken struct {
	Token
	Secret string `json:"token"`
	// Only a token from CreateToken has these.
	Login     string `json:"login,omitempty" doc:"The cynode login line for another machine. It holds the secret."`
	LoginNote string `json:"login_note,omitempty" doc:"Why that line may not work on another machine."`
}

// TokenList is a page of tokens.
type TokenList struct {
	Tokens     []Token `json:"tokens"`
	NextCursor string  `json:"next_cursor,omitempty"`
}

// TokenName is a token's id or name, or a signed token's jti.
type TokenName struct {
	Token string `json:"token"`
}

// Revoked names what was revoked.
type Revoked struct {
	ID string `json:"id"`
	// Remaining is set if the token's owner still has sandboxes or snapshots. Revoking removes none.
	Remaining *Holdings `json:"remaining,omitempty"`
}

// TokenSecret is a token's secret value, sent for verification.
type TokenSecret struct {
	Token    string `json:"token"`
	Audience string `json:"audience,omitempty" doc:"The audience that a signed token must have."`
}

// Verdict says whether a token is valid.
type Verdict struct {
	Valid   bool   `json:"valid"`
	Reason  string `json:"reason,omitempty"`
	Kind    string `json:"kind,omitempty"`
	ID      string `json:"id,omitempty"`
	Subject string `json:"subject,omitempty"`
	UsedBy  string `json:"used_by,omitempty" doc:"The node that joined by this token."`
}

// DelegationRequest asks for an agent token that acts as a sandbox's owner or, without a SandboxID, as the
// owner that all admins share.
type DelegationRequest struct {
	SandboxID string `json:"sandbox_id,omitempty"`
}

// RotateRequest asks for a new signing key.
type RotateRequest struct {
	RevokeOld bool `json:"revoke_old,omitempty" doc:"Stop believing the old keys at once, as after a leak."`
}

// Key is a signing key.
type Key struct {
	ID        string    `json:"id"`
	CreatedAt time.Time `json:"created_at"`
	// RetiresAt is when tokens signed by this key stop being accepted. It is zero for the key that signs now.
	RetiresAt time.Time `json:"retires_at,omitzero"`
}

// KeyList is the fleet's public key material.
type KeyList struct {
	Keys              []Key  `json:"keys"`
	CAPEM             string `json:"ca_pem"`
	PinnedSHA256      string `json:"pinned_sha256"`
	RegistryIssuerPEM string `json:"registry_issuer_pem"`
}
