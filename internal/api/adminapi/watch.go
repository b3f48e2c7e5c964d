package adminapi

import (
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// WatchCommand is how an admin looks at a command without disturbing its owner.
var WatchCommand = admin[CommandName, specs.ExecResult](http.MethodGet, "/sandboxes/:sandbox_id/execs/:exec_id",
	"Get the status of any owner's command, with the head and tail of its output. The sandbox's TTL is not restarted.")

// CommandName names a command.
type CommandName struct {
	SandboxID string `json:"sandbox_id"`
	ExecID    string `json:"exec_id"`
}
