package operations

import (
	"cmp"
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// Status describes a sandbox.
var Status = declare(specs.Lifecycle.Status, noCheck, Operation{
	Name:         "sandbox.status",
	Group:        groupLifecycle,
	Method:       http.MethodGet,
	Path:         sandboxPath,
	Scope:        ScopeLifecycle,
	Effect:       Reads,
	AlwaysServed: true,
	Description:  "Get a sandbox's state, when it expires, its limits, and the CPU, memory and disk that it uses.",
})

// Renew lengthens a sandbox's TTL.
var Renew = declare(specs.Lifecycle.Renew, noCheck, Operation{
	Name:         "sandbox.renew",
	Group:        groupLifecycle,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/renew",
	Scope:        ScopeLifecycle,
	Effect:       Adds,
	SafeToResend: true,
	Description:  "Keep an idle sandbox for longer.",
})

// List pages through the caller's sandboxes.
var List = declare(specs.Lifecycle.List, checkList, Operation{
	Name:        "sandbox.list",
	Group:       groupLifecycle,
	Method:      http.MethodGet,
	Path:        sandboxesPath,
	Scope:       ScopeLifecycle,
	Effect:      Reads,
	Description: "List your live sandboxes.",
})

func checkList(r specs.ListRequest) error {
	return cmp.Or(CheckName("task_id", r.TaskID), CheckName("cursor", r.Cursor), CheckMetadata(r.Metadata))
}

// Destroy ends a sandbox.
var Destroy = declare(specs.Lifecycle.Destroy, noCheck, Operation{
	Name:         "sandbox.destroy",
	Group:        groupLifecycle,
	Method:       http.MethodDelete,
	Path:         sandboxPath,
	Scope:        ScopeLifecycle,
	Effect:       Replaces,
	SafeToResend: true,
	AlwaysServed: true,
	Description:  "Remove a sandbox with its files and processes.",
})
