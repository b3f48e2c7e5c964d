package admission

import (
	"cmp"

	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

// diskMB returns a job's limit on what it writes, or 0 if it has none.
func (p Policy) diskMB(req specs.CreateRequest) (int, error) {
	own := p.Local.Sandbox.Resources
	limit := Limit[int]{cmp.Or(own.MaxDiskMB, nodeconfig.MaxDiskMB), local("sandbox.resources.max_disk_mb")}
	return limit.grant("disk_mb", req.DiskMB, cmp.Or(own.DefaultDiskMB, own.MaxDiskMB))
}
