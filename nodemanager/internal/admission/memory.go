package admission

import (
	"cmp"

	"github.com/cynode-dev/cynode/specs"
)

// MemoryBudget bounds the sum of the memory_mb that jobs ask for. Jobs that take the default do not count.
func (p Policy) MemoryBudget() Limit[int] {
	memory := float64(cmp.Or(p.Host.UsableMB, p.Host.RAMMB))
	return Limit[int]{
		Value: int(memory * p.Local.Sandbox.Resources.MemoryOvercommit),
		Key:   "the node's memory times " + local("sandbox.resources.memory_overcommit"),
	}
}

// AdmitMemory says why a job may not have askedMB while other jobs have grantedMB, or is nil.
func (p Policy) AdmitMemory(askedMB, grantedMB int) error {
	budget := p.MemoryBudget()
	if askedMB == 0 || grantedMB+askedMB <= budget.Value {
		return nil
	}
	return specs.Errorf(specs.CodeNoCapacity,
		"memory_mb is %d, and the node's sandboxes already have %d of its limit of %d (%s)",
		askedMB, grantedMB, budget.Value, budget.Key)
}

// memoryBudgetFor returns the budget if it binds the request, and otherwise no limit.
func (p Policy) memoryBudgetFor(req specs.CreateRequest) Limit[int] {
	if req.MemoryMB == 0 {
		return Limit[int]{}
	}
	return p.MemoryBudget()
}
