// Package adminapi is the orchestrator's API for operators, shared with the CLI.
package adminapi

import (
	"net/http"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// Routes lists every endpoint of this package.
var Routes []*rest.Route

func admin[Req, Res any](method, path, description string) rest.Endpoint[Req, Res] {
	return rest.Declare[Req, Res](&Routes, rest.Route{Method: method, Path: "/v1/admin" + path, Description: description})
}

// The endpoints that need an admin token.
var (
	CreateToken  = admin[TokenRequest, IssuedToken](http.MethodPost, "/tokens", "Create a token. Its secret is shown once.")
	ListTokens   = admin[Page, TokenList](http.MethodGet, "/tokens", "List tokens.")
	RevokeToken  = admin[TokenName, Revoked](http.MethodPost, "/tokens/revoke", "Revoke a token at once, by its id or name, or a signed token by its jti.")
	VerifyToken  = admin[TokenSecret, Verdict](http.MethodPost, "/tokens/verify", "Say whether a token of any kind holds.")
	OpenSession  = admin[rest.None, IssuedToken](http.MethodPost, "/session", "Get an admin token for at most 12 hours. If the caller's is such a one, that ends.")
	CloseSession = admin[rest.None, rest.None](http.MethodDelete, "/session", "End the caller's token if it is a session's.")
	Delegate     = admin[DelegationRequest, IssuedToken](http.MethodPost, "/delegations", "Get a short-lived agent token: the operators' own, or that of a sandbox's owner.")

	AddNode     = admin[JoinRequest, JoinInvitation](http.MethodPost, "/nodes", "Create a single-use join token.")
	ListNodes   = admin[Page, NodeList](http.MethodGet, "/nodes", "List nodes, without their operations.")
	GetNode     = admin[NodeName, Node](http.MethodGet, "/nodes/:node_id", "Describe a node.")
	DrainNode   = admin[NodeName, Node](http.MethodPost, "/nodes/:node_id/drain", "Place no new sandbox on a node.")
	UndrainNode = admin[NodeName, Node](http.MethodPost, "/nodes/:node_id/undrain", "Place sandboxes on a node again.")
	RevokeNode  = admin[NodeName, Node](http.MethodPost, "/nodes/:node_id/revoke", "Shut a node out at once and end its sandboxes.")
	RemoveNode  = admin[NodeName, rest.None](http.MethodDelete, "/nodes/:node_id", "Forget a node, so that its id can be registered with a new key.")

	ListSandboxes  = admin[SandboxQuery, SandboxList](http.MethodGet, "/sandboxes", "List every owner's sandboxes, newest first.")
	GetSandbox     = admin[specs.SandboxRequest, SandboxDetail](http.MethodGet, "/sandboxes/:sandbox_id", "Describe any owner's sandbox, with its latest commands.")
	GetActivity    = admin[rest.None, Activity](http.MethodGet, "/activity", "Get the last hour's load, and the calls that this replica served.")
	DestroySandbox = admin[specs.SandboxRequest, specs.DestroyResult](http.MethodDelete, "/sandboxes/:sandbox_id", "Destroy any owner's sandbox.")
	ListAudit      = admin[AuditQuery, AuditList](http.MethodGet, "/audit", "Read the audit log, newest first.")

	PushConfig = rest.Declare[PushRequest, Revision](&Routes, rest.Route{
		Method: http.MethodPut, Path: "/v1/admin/config", BodyType: "application/yaml",
		Description: "Replace the settings of the fleet, a label or a node by the YAML or JSON in the body.",
		Selectors:   []string{"node", "label"},
	})
	CompareConfig = rest.Declare[Target, Comparison](&Routes, rest.Route{
		Method: http.MethodPost, Path: "/v1/admin/config/compare", BodyType: "application/yaml",
		Description: "Check the settings in the body without pushing them, and give them beside the current ones.",
	})
	GetConfig      = admin[Target, Revision](http.MethodGet, "/config", "Get the settings of the fleet, a label or a node, without secrets.")
	ConfigHistory  = admin[HistoryRequest, RevisionList](http.MethodGet, "/config/history", "List revisions, newest first.")
	RollbackConfig = rest.Declare[RollbackRequest, Revision](&Routes, rest.Route{
		Method: http.MethodPost, Path: "/v1/admin/config/rollback",
		Description: "Push an earlier revision's settings again.",
		Selectors:   []string{"node", "label"},
	})

	ListKeys     = admin[rest.None, KeyList](http.MethodGet, "/keys", "List the signing keys, with the CA's and the registry token issuer's certificates.")
	RotateKey    = admin[RotateRequest, KeyList](http.MethodPost, "/keys/rotate", "Sign with a new key.")
	ListCommands = rest.Declare[CommandQuery, CommandList](&Routes, rest.Route{
		Method: http.MethodGet, Path: "/v1/sandboxes/:sandbox_id/execs",
		Description: "List a sandbox's commands, also after it has ended. Takes the owner's agent token; the orchestrator alone serves it.",
	})
)
