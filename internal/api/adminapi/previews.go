package adminapi

import (
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// The endpoints for every owner's previews.
var (
	ListPreviews = admin[specs.SandboxRequest, PreviewList](http.MethodGet, "/sandboxes/:sandbox_id/previews",
		"List the previews of any owner's sandbox. Their URLs are not stored.")
	RemovePreview = admin[PreviewName, rest.None](http.MethodDelete, "/sandboxes/:sandbox_id/previews/:preview_id",
		"End a preview, and close its connections.")
)

// Preview describes a preview, without its secret URL.
type Preview struct {
	PreviewID string    `json:"preview_id"`
	Port      int       `json:"port"`
	ExpiresAt time.Time `json:"expires_at"`
}

// PreviewList is all the previews of a sandbox that still work, by port.
type PreviewList struct {
	Previews []Preview `json:"previews"`
}

// PreviewName names a preview.
type PreviewName struct {
	SandboxID string `json:"sandbox_id"`
	PreviewID string `json:"preview_id"`
}
