package nodeapi

import (
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// MaxUsageSamples bounds a sandbox's history.
const MaxUsageSamples = 180

// GetUsage needs the scope of sandbox.status. A node of the first release lacks it.
var GetUsage = rest.Declare[specs.SandboxRequest, SandboxUsage](&NodeRoutes, rest.Route{
	Method:      http.MethodGet,
	Path:        "/v1/usage/:sandbox_id",
	Description: "Get a sandbox's limits and usage, with its recent samples.",
})

// SandboxUsage is what a sandbox may use, what it uses now, and what it has used lately.
type SandboxUsage struct {
	Limits          specs.Limits `json:"limits,omitzero"`
	Usage           specs.Usage  `json:"usage,omitzero"`
	IntervalSeconds int          `json:"interval_seconds,omitempty"`
	// Samples holds the oldest first.
	Samples []UsageSample `json:"samples"`
}

// UsageSample is a sandbox's usage at a moment. A figure that could not be measured is nil.
type UsageSample struct {
	At time.Time `json:"at"`
	// CPUCores is how many cores were busy, on average, since the sample before.
	CPUCores  *float64 `json:"cpu_cores,omitempty"`
	MemoryMB  *float64 `json:"memory_mb,omitempty"`
	DiskMB    *float64 `json:"disk_mb,omitempty"`
	Processes *int     `json:"processes,omitempty"`
}
