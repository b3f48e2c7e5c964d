package adminapi

import (
	"net/http"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

// ListTools gives the names that TokenRequest.Tools may hold.
var ListTools = admin[rest.None, ToolList](http.MethodGet, "/tools", "List the tools that a token can be limited to.")

// ToolList holds the tools' dotted names.
type ToolList struct {
	Tools []string `json:"tools"`
}
