package operations

import (
	"cmp"
	"math"
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// ExposePort makes a preview URL.
var ExposePort = declare(specs.Interactive.ExposePort, checkExposePort, Operation{
	Name:         "sandbox.expose_port",
	Group:        groupPreviews,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/previews",
	Scope:        ScopeExec,
	Effect:       Adds,
	SafeToResend: true,
	Description: "Get a URL at which a person can open a web server that runs in the sandbox. " +
		"Anyone who has the URL can use it.",
})

func checkExposePort(r specs.ExposePortRequest) error {
	return cmp.Or(checkPort(r.Port), atMost("ttl_seconds", r.TTLSeconds, MaxPreviewSeconds))
}

// Connect reaches a port of a sandbox.
var Connect = declareStream[specs.Interactive, specs.PortRequest, []byte](checkConnect, Operation{
	Name:        "sandbox.expose_port/connect",
	Group:       groupPreviews,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/ports/:port",
	Scope:       ScopeExec,
	Effect:      Adds,
	ReplyType:   Bytes,
	Description: "A WebSocket whose binary messages are a TCP connection to a port of the sandbox's localhost.",
})

func checkConnect(r specs.PortRequest) error { return checkPort(r.Port) }

func checkPort(port int) error {
	if port < 1 || port > math.MaxUint16 {
		return invalid("port is %d; it must be from 1 to %d", port, math.MaxUint16)
	}
	return nil
}
