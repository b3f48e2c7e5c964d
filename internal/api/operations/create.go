package operations

import (
	"cmp"
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// Create may be resent because the node knows a create by its lease.
var Create = declare(specs.Lifecycle.Create, checkCreate, Operation{
	Name:         "sandbox.create",
	Group:        groupCreate,
	Method:       http.MethodPost,
	Path:         sandboxesPath,
	Scope:        ScopeLifecycle,
	Effect:       Adds,
	SafeToResend: true,
	Description: "Start a Linux sandbox and get its sandbox_id. Every argument is optional. " +
		"Files stay between calls. Destroy it when done.",
})

func checkCreate(r specs.CreateRequest) error {
	switch {
	case r.Model != "" && r.Inference != nil && !*r.Inference:
		return invalid("model needs inference; leave out one of them")
	case r.SnapshotID != "" && r.Image != "":
		return invalid("a snapshot has its own image; give either snapshot_id or image")
	case r.HostNetwork && NeedsInference(r):
		return invalid("a sandbox with host_network has no localhost of its own to serve inference on")
	}
	err := cmp.Or(
		CheckName("task_id", r.TaskID),
		CheckName("job_id", r.JobID),
		checkText("image", r.Image, maxReferenceBytes),
		checkText("model", r.Model, maxReferenceBytes),
		checkEnv(r.Env),
		CheckMetadata(r.Metadata),
		checkUser(r.User),
		checkWaiting(&r.WaitSeconds, 0),
		atMost("the number of node_labels", len(r.NodeLabels), MaxListItems),
		atMost("the number of allowed_domains", len(r.AllowedDomains), 4*MaxListItems),
		atMost("the number of mounts", len(r.Mounts), MaxListItems),
		atMost("the number of devices", len(r.Devices), MaxListItems),
	)
	for _, label := range r.NodeLabels {
		err = cmp.Or(err, CheckName("node_labels", label))
	}
	return err
}

// NeedsInference reports whether a job must be refused where there is no inference.
func NeedsInference(r specs.CreateRequest) bool {
	return r.Model != "" || (r.Inference != nil && *r.Inference)
}
