package nodeapi

import (
	"crypto/ed25519"
	"net/http"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

// The endpoints for a node that is about to join, stop or leave.
var (
	CheckRegistration = rest.Declare[Registration, Admission](&OrchestratorRoutes, rest.Route{
		Method:      http.MethodPost,
		Path:        "/v1/node/check",
		Payload:     true,
		Description: "Say whether a registration would succeed. It registers nothing, and spends no join token.",
	})
	ReportStop = rest.Declare[rest.None, rest.None](&OrchestratorRoutes, rest.Route{
		Method:      http.MethodPost,
		Path:        "/v1/node/stop",
		Payload:     true,
		Description: "Say that the node is stopping. It is shown as offline until its next heartbeat.",
	})
	Leave = rest.Declare[Departure, rest.None](&OrchestratorRoutes, rest.Route{
		Method:      http.MethodPost,
		Path:        "/v1/node/leave",
		Payload:     true,
		Description: "Report the end of a node's retirement. Unless that failed, the node's records are deleted.",
	})
)

// Admission describes a node that the orchestrator would let in.
type Admission struct {
	// Known says that the node has joined, so its key is enough.
	Known bool `json:"known"`
	// Removed says that an admin removed the node, and that it would join again.
	Removed bool `json:"removed,omitempty"`
}

// RetireOrder tells a node to remove all that it made, and to stop for good.
type RetireOrder struct {
	// AllModels includes the models that the node did not download.
	AllModels bool `json:"all_models,omitempty"`
}

// Departure is a retiring node's last word. It needs no JWT, so a node that is not running can send it.
type Departure struct {
	Version   int               `json:"version"`
	PublicKey ed25519.PublicKey `json:"public_key"`
	// Proof is a token for token.ForDeparture, signed by the node's key. Its subject is the node's id, and its
	// payload is a RetireOutcome.
	Proof string `json:"proof"`
}

// RetireOutcome is how a retirement ended.
type RetireOutcome struct {
	Error string `json:"error,omitempty"`
	// Kept says what stays on the machine, and why.
	Kept []string `json:"kept,omitempty"`
}
