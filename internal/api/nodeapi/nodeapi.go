// Package nodeapi is what a node and the orchestrator say to each other besides sandbox
// calls.
package nodeapi

import (
	"crypto/ed25519"
	"net/http"
	"regexp"
	"time"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

// The scopes of a node's JWT, and the one beyond sandbox calls of a token for a node.
const (
	ScopeReport = "report"
	ScopeConfig = "config"
	ScopeTunnel = "tunnel"
)

// OrchestratorRoutes and NodeRoutes list the endpoints that each tier serves.
var OrchestratorRoutes, NodeRoutes []*rest.Route

// The endpoints.
var (
	Register = rest.Declare[Registration, specs.Bootstrap](&OrchestratorRoutes, rest.Route{
		Method: http.MethodPost, Path: "/v1/node/register", Payload: true,
		Description: "Register a node, or renew its JWT and certificate. A new node needs the PSK or a join token.",
	})
	Report = rest.Declare[Heartbeat, HeartbeatReply](&OrchestratorRoutes, rest.Route{
		Method: http.MethodPost, Path: "/v1/node/report", Payload: true, Description: "Send a heartbeat.",
	})
	FetchConfig = rest.Declare[rest.None, SignedConfig](&OrchestratorRoutes, rest.Route{
		Method: http.MethodGet, Path: "/v1/node/config", Description: "Get the node's configuration.",
	})
	FetchKeys = rest.Declare[rest.None, token.Keyring](&OrchestratorRoutes, rest.Route{
		Method: http.MethodGet, Path: "/v1/node/keys", Description: "Get the keys that sign tokens, and the revoked tokens.",
	})
	Tunnel = rest.Declare[rest.None, rest.None](&OrchestratorRoutes, rest.Route{
		Method: http.MethodGet, Path: "/v1/node/tunnel", Description: "Open a WebSocket over which the node serves its API.",
	})
	Relay = rest.Declare[RelayRequest, rest.None](&OrchestratorRoutes, rest.Route{
		Method:      http.MethodGet,
		Path:        "/v1/replica/nodes/:node_id",
		Description: "Open a WebSocket to a node whose tunnel ends at this replica.",
	})

	PushConfig = rest.Declare[SignedConfig, rest.None](&NodeRoutes, rest.Route{
		Method:      http.MethodPost,
		Path:        "/v1/config",
		Payload:     true,
		Description: "Give a node its configuration. It acknowledges in a heartbeat.",
	})
	RefreshKeys = rest.Declare[rest.None, rest.None](&NodeRoutes, rest.Route{
		Method:      http.MethodPost,
		Path:        "/v1/keys/refresh",
		Payload:     true,
		Description: "Make a node fetch the keys and the revoked tokens.",
	})
)

var nodeIDShape = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,127}$`)

// ValidNodeID reports whether id is fit for URLs and containers' names.
func ValidNodeID(id string) bool { return nodeIDShape.MatchString(id) }

// CheckVersion refuses a payload of another version.
func CheckVersion(payload string, version int) error {
	if version != specs.PayloadVersion {
		return specs.Errorf(specs.CodeInvalidArgument, "the %s has version %d, and this release reads version %d", payload, version, specs.PayloadVersion)
	}
	return nil
}

// Registration introduces a node. Its id is bound to PublicKey from the first one on.
type Registration struct {
	Version   int               `json:"version"`
	PSK       string            `json:"psk,omitempty"`
	JoinToken string            `json:"join_token,omitempty"`
	PublicKey ed25519.PublicKey `json:"public_key"`
	// Proof is a token for token.ForRegistration, signed by the node's key, whose payload is
	// the specs.CapabilityReport.
	Proof string `json:"proof"`
}

// RelayRequest names a node.
type RelayRequest struct {
	NodeID string `json:"node_id"`
}

// SignedConfig is a token for token.ForConfig whose payload is an OrderedConfig.
type SignedConfig struct {
	Token string `json:"token"`
}

// OrderedConfig is a configuration with its place in the fleet's history.
type OrderedConfig struct {
	specs.Configuration
	// Head is the fleet's latest revision when this was issued. ConfigVersion alone gives no
	// order: it goes back when a node loses a label.
	Head string `json:"head"`
}

// Before reports whether c is older than other.
func (c OrderedConfig) Before(other OrderedConfig) bool {
	return c.Head < other.Head || (c.Head == other.Head && c.IssuedAt.Add(token.Skew).Before(other.IssuedAt))
}

// HeartbeatTimeout is how long a node waits for the answer to a heartbeat.
func HeartbeatTimeout(interval time.Duration) time.Duration { return max(interval, 2*time.Second) }

// Heartbeat says that a node is alive. Each optional part is sent when it has changed, and
// then in every heartbeat until one is answered.
type Heartbeat struct {
	Version int `json:"version"`
	// Live counts the node's sandboxes. If the orchestrator's own count differs, it
	// asks for the Inventory.
	Live int `json:"live"`
	// Load is in every heartbeat.
	Load         Load                    `json:"load,omitzero"`
	Capabilities *specs.CapabilityReport `json:"capabilities,omitempty"`
	Status       *Status                 `json:"status,omitempty"`
	Ack          *specs.Acknowledgement  `json:"ack,omitempty"`
	Inventory    *Inventory              `json:"inventory,omitempty"`
	Events       []Event                 `json:"events,omitempty"`
	// CanKeepEvents says that the node obeys KeepEvents. One of the first release does not.
	CanKeepEvents bool `json:"can_keep_events,omitempty"`
}

// Inventory is a node's live sandboxes, and those that it ended by itself lately.
type Inventory struct {
	Sandboxes []Held `json:"sandboxes"`
	// Snapshots holds the ids of its live snapshots.
	Snapshots []string `json:"snapshots,omitempty"`
}

// Held is a sandbox on a node. Resource is the id by which its lease names it.
type Held struct {
	Resource string `json:"resource"`
	specs.Sandbox
}

// HeartbeatReply tells a node what to do next.
type HeartbeatReply struct {
	Version    int   `json:"version"`
	IntervalMS int64 `json:"interval_ms"`
	// ConfigHead and KeysDigest change when there may be something new to fetch.
	ConfigHead    string `json:"config_head"`
	KeysDigest    string `json:"keys_digest"`
	WantInventory bool   `json:"want_inventory,omitempty"`
	// WantReports asks for the Capabilities, Status and Ack again, though they have not changed.
	WantReports bool `json:"want_reports,omitempty"`
	// KeepEvents says that there was no room for the heartbeat's Events. The node sends them again later.
	KeepEvents bool `json:"keep_events,omitempty"`
	// Destroy lists the resources of sandboxes, and the snapshots, that the orchestrator has given up.
	Destroy []string `json:"destroy,omitempty"`
	// Retire is set once an admin has retired the node.
	Retire *RetireOrder `json:"retire,omitempty"`
}
