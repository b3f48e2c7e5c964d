package adminapi

import (
	"cmp"
	"time"

	"github.com/cynode-dev/cynode/internal/nodeapi"
	"github.com/cynode-dev/cynode/specs"
)

// The bounds of a Page.
const (
	DefaultPageSize = 100
	MaxPageSize     = 1000
)

// Page asks for part of a list.
type Page struct {
	Cursor string `json:"cursor,omitempty" doc:"next_cursor of the page before."`
	Limit  int    `json:"limit,omitempty" doc:"Default 100, at most 1000."`
}

// Size returns how many items the page may hold.
func (p Page) Size() (int, error) {
	if p.Limit > MaxPageSize {
		return 0, specs.Errorf(specs.CodeInvalidArgument, "limit is %d; it may be at most %d", p.Limit, MaxPageSize)
	}
	return cmp.Or(p.Limit, DefaultPageSize), nil
}

// Role is what a token is for. No role stands in for another.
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
	RatePerSecond float64   `json:"rate_per_second,omitempty"`
	CreatedAt     time.Time `json:"created_at"`
	ExpiresAt     time.Time `json:"expires_at,omitzero"`
	RevokedAt     time.Time `json:"revoked_at,omitzero"`
}

// IssuedToken is a new token with its secret.
type IssuedToken struct {
	Token
	Secret string `json:"token"`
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
}

// TokenSecret is a token itself.
type TokenSecret struct {
	Token    string `json:"token"`
	Audience string `json:"audience,omitempty" doc:"The audience that a signed token must have."`
}

// Verdict says whether a token holds.
type Verdict struct {
	Valid   bool   `json:"valid"`
	Reason  string `json:"reason,omitempty"`
	Kind    string `json:"kind,omitempty"`
	ID      string `json:"id,omitempty"`
	Subject string `json:"subject,omitempty"`
}

// DelegationRequest says whom an admin wants to act for.
type DelegationRequest struct {
	SandboxID string `json:"sandbox_id,omitempty"`
}

// JoinRequest asks for a join token.
type JoinRequest struct {
	NodeID     string `json:"node_id,omitempty" doc:"The only id that it registers. Default: any free one."`
	TTLSeconds int64  `json:"ttl_seconds,omitempty" doc:"Default 3600."`
}

// JoinInvitation is what a new node needs.
type JoinInvitation struct {
	URL       string    `json:"url"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

// NodeName names a node.
type NodeName struct {
	NodeID string `json:"node_id"`
}

// The states of a node.
const (
	NodeOnline   = "online"
	NodeDraining = "draining"
	NodeOffline  = "offline"
	NodeRevoked  = "revoked"
)

// Node describes a node.
type Node struct {
	NodeID     string    `json:"node_id"`
	State      string    `json:"state"`
	Sandboxes  int       `json:"sandboxes"`
	LastSeenAt time.Time `json:"last_seen_at"`
	nodeapi.Status
	Capabilities specs.CapabilityReport `json:"capabilities"`
	Config       NodeConfig             `json:"config"`
}

// ConfigPending is the status of a configuration that its node has not acknowledged.
const ConfigPending specs.AckStatus = "pending"

// NodeConfig is how a node stands with the configuration that it should have.
type NodeConfig struct {
	ConfigVersion       string          `json:"config_version"`
	Status              specs.AckStatus `json:"status"`
	Error               *specs.AckError `json:"error,omitempty"`
	EffectiveConfigHash string          `json:"effective_config_hash,omitempty"`
}

// NodeList is a page of nodes.
type NodeList struct {
	Nodes      []Node `json:"nodes"`
	NextCursor string `json:"next_cursor,omitempty"`
}

// SandboxQuery filters sandboxes.
type SandboxQuery struct {
	TaskID string `json:"task_id,omitempty"`
	NodeID string `json:"node_id,omitempty"`
	All    bool   `json:"all,omitempty" doc:"Include those that have ended."`
	Page
}

// Sandbox is a sandbox with its owner.
type Sandbox struct {
	specs.Sandbox
	// CreatedBy is the name of the token that created it.
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
}

// SandboxList is a page of sandboxes.
type SandboxList struct {
	Sandboxes  []Sandbox `json:"sandboxes"`
	NextCursor string    `json:"next_cursor,omitempty"`
}

// CommandQuery asks for a page of a sandbox's commands, oldest first.
type CommandQuery struct {
	SandboxID string `json:"sandbox_id"`
	Page
}

// Command is a command in the orchestrator's log.
type Command struct {
	ExecID     string       `json:"exec_id"`
	Command    string       `json:"command"`
	StartedAt  time.Time    `json:"started_at"`
	Status     specs.Status `json:"status"`
	ExitCode   *int         `json:"exit_code,omitempty"`
	DurationMS int64        `json:"duration_ms"`
}

// CommandList is a page of commands.
type CommandList struct {
	Commands   []Command `json:"commands"`
	NextCursor string    `json:"next_cursor,omitempty"`
}

// AuditQuery filters the audit log.
type AuditQuery struct {
	TaskID    string    `json:"task_id,omitempty"`
	SandboxID string    `json:"sandbox_id,omitempty"`
	NodeID    string    `json:"node_id,omitempty"`
	Actor     string    `json:"actor,omitempty"`
	Action    string    `json:"action,omitempty"`
	Outcome   string    `json:"outcome,omitempty"`
	Since     time.Time `json:"since,omitzero"`
	Page
}

// The outcomes that are not an error's code or a command's status.
const (
	// OutcomeDispatched stays if the orchestrator dies during the call.
	OutcomeDispatched = "dispatched"
	OutcomeOK         = "ok"
	OutcomeCancelled  = "cancelled"
)

// AuditRecord is one call or event.
type AuditRecord struct {
	ID        string    `json:"id"`
	At        time.Time `json:"at"`
	RequestID string    `json:"request_id,omitempty"`
	// Actor is a token's name, node:ID, or the address of a caller that did not authenticate.
	Actor            string `json:"actor"`
	TokenID          string `json:"token_id,omitempty"`
	Action           string `json:"action"`
	TaskID           string `json:"task_id"`
	SandboxID        string `json:"sandbox_id,omitempty"`
	NodeID           string `json:"node_id,omitempty"`
	ExecID           string `json:"exec_id,omitempty"`
	Detail           string `json:"detail,omitempty"`
	Outcome          string `json:"outcome"`
	Error            string `json:"error,omitempty"`
	DurationMS       int64  `json:"duration_ms"`
	Model            string `json:"model,omitempty"`
	PromptTokens     int    `json:"prompt_tokens,omitempty"`
	CompletionTokens int    `json:"completion_tokens,omitempty"`
}

// AuditList is a page of the audit log.
type AuditList struct {
	Records    []AuditRecord `json:"records"`
	NextCursor string        `json:"next_cursor,omitempty"`
}

// Target is whom settings are for: one node, a label, or with neither the fleet.
type Target struct {
	Node  string `json:"node,omitempty"`
	Label string `json:"label,omitempty"`
}

// PushRequest replaces a target's settings.
type PushRequest struct {
	Target
	BaseVersion string `json:"base_version,omitempty" doc:"The target's current config_version; none for its first push. Any other gives a conflict."`
}

// RollbackRequest pushes earlier settings again.
type RollbackRequest struct {
	Target
	To          string `json:"to,omitempty" doc:"A config_version of the target. Default: the one before the current."`
	BaseVersion string `json:"base_version,omitempty" doc:"If given, it must be the target's current config_version."`
}

// HistoryRequest asks for the revisions of a node or a label, or with neither for all.
type HistoryRequest struct {
	Target
	Page
}

// Revision is one push. Its secrets are never shown.
type Revision struct {
	// ConfigVersion is empty for a target that has had no push.
	ConfigVersion string `json:"config_version"`
	Target
	Author     string         `json:"author"`
	CreatedAt  time.Time      `json:"created_at"`
	RollbackOf string         `json:"rollback_of,omitempty"`
	Settings   specs.Settings `json:"settings"`
}

// RevisionList is a page of revisions.
type RevisionList struct {
	Revisions  []Revision `json:"revisions"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

// RotateRequest asks for a new signing key.
type RotateRequest struct {
	RevokeOld bool `json:"revoke_old,omitempty" doc:"Stop believing the old keys at once, as after a leak."`
}

// Key is a signing key.
type Key struct {
	ID        string    `json:"id"`
	CreatedAt time.Time `json:"created_at"`
	// RetiresAt is when a key that no longer signs stops being believed.
	RetiresAt time.Time `json:"retires_at,omitzero"`
}

// KeyList is the fleet's public key material.
type KeyList struct {
	Keys              []Key  `json:"keys"`
	CAPEM             string `json:"ca_pem"`
	PinnedSHA256      string `json:"pinned_sha256"`
	RegistryIssuerPEM string `json:"registry_issuer_pem"`
}

// ClientFile is client.json, which an orchestrator writes into its state folder.
type ClientFile struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	Token   string `json:"token"`
	CAFile  string `json:"ca_file,omitempty"`
}

// ClientFileName is the name of a ClientFile, and ClientFileVersion its format.
const (
	ClientFileName    = "client.json"
	ClientFileVersion = 1
)
