package admission

import (
	"slices"

	"github.com/cynode-dev/cynode/specs"
)

// InForce returns a grant's limits, without those that the engine would ignore.
func (p Policy) InForce(grant Grant) specs.Limits {
	limits := specs.Limits{DiskMB: grant.DiskMB}
	enforced := func(name string) bool { return !slices.Contains(p.Host.Unenforced, name) }
	if enforced("cpu") {
		limits.CPUCores = grant.Limits.CPUCores
	}
	if enforced("memory") {
		limits.MemoryMB = grant.Limits.MemoryMB
	}
	if enforced("pids") {
		limits.MaxPIDs = grant.Limits.PIDs
	}
	return limits
}
