package adminapi

import (
	"net/http"
	"slices"

	"github.com/cynode-dev/cynode/specs"
)

// The endpoints for earlier settings.
var (
	GetRevision = admin[RevisionName, Revision](http.MethodGet, "/config/history/:config_version",
		"Get one revision, without secrets.")
	DiffConfig = admin[DiffRequest, Diff](http.MethodGet, "/config/diff", "Compare two revisions, without secrets.")
)

// NoSettings is the config_version of a node to which no push applies.
const NoSettings = "00000000000000000000000000"

// RevisionName names a revision.
type RevisionName struct {
	ConfigVersion string `json:"config_version"`
}

// Failure counts the nodes that could not apply a revision, and gives the answer of one of them.
type Failure struct {
	Nodes   int             `json:"nodes"`
	NodeID  string          `json:"node_id"`
	Status  specs.AckStatus `json:"status"`
	Message string          `json:"message"`
}

// DiffRequest names two revisions. The Target counts only if it names neither.
type DiffRequest struct {
	Target
	From string `json:"from,omitempty" doc:"A config_version. Default: the push before to."`
	To   string `json:"to,omitempty" doc:"A config_version. Default: the current one of the target, or of from's target."`
}

// Diff is what changed between two revisions.
type Diff struct {
	From          string `json:"from"`
	To            string `json:"to"`
	Diff          string `json:"diff" doc:"In the unified format. Empty if nothing but secrets differs."`
	SecretsDiffer bool   `json:"secrets_differ,omitempty" doc:"The diff is empty, but a hidden secret has changed."`
}

// Selects reports whether the target's settings apply to a node.
func (t Target) Selects(node Node) bool {
	return (t.Node == "" || t.Node == node.NodeID) &&
		(t.Label == "" || slices.Contains(node.Capabilities.Node.Labels, t.Label))
}
