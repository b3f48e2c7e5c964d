package adminapi

import "net/http"

// The endpoints that retire a node.
var (
	GetRetirement = admin[NodeName, Retirement](http.MethodGet, "/nodes/:node_id/retirement",
		"Say what retiring a node would lose, or how its retirement stands.")
	RetireNode = admin[RetireRequest, Retirement](http.MethodPost, "/nodes/:node_id/retire",
		"Have an online node remove all that it made, leave the fleet and stop for good. It starts at its next heartbeat.")
)

// RetireRequest asks a node to retire.
type RetireRequest struct {
	NodeID    string `json:"node_id"`
	Force     bool   `json:"force,omitempty" doc:"Destroy its live sandboxes. Otherwise they give a conflict."`
	AllModels bool   `json:"all_models,omitempty" doc:"Also remove the models in its folder that it did not download."`
}

// The states of a Retirement.
const (
	RetirementNotBegun = "not_begun"
	RetirementUnderWay = "under_way"
	RetirementFailed   = "failed"
	RetirementDone     = "done"
)

// Retirement is what a node holds, and how far it has got with removing that.
type Retirement struct {
	NodeID    string   `json:"node_id"`
	State     string   `json:"state" enum:"not_begun,under_way,failed,done"`
	Sandboxes int      `json:"sandboxes"`
	Snapshots int      `json:"snapshots"`
	Models    []string `json:"models,omitempty"`
	Obstacle  string   `json:"obstacle,omitempty" doc:"Why it cannot be retired from here, even by force, and what to do."`
	Error     string   `json:"error,omitempty" doc:"Why it failed."`
	Kept      []string `json:"kept,omitempty" doc:"Once done, what the node left on its machine, and why."`
}
