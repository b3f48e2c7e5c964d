package admission

import "github.com/cynode-dev/cynode/specs"

// Ceilings returns the most that one job may ask for.
func (p Policy) Ceilings() specs.Limits {
	return specs.Limits{
		CPUCores: p.maxCores().Value,
		MemoryMB: strictest(p.maxMemory(), p.MemoryBudget()).Value,
		DiskMB:   p.Local.Sandbox.Resources.MaxDiskMB,
		MaxPIDs:  p.maxPIDs().Value,
	}
}

func (p Policy) maxCores() Limit[float64] {
	return strictest(
		Limit[float64]{p.Local.Sandbox.Resources.MaxCPUCores, local("sandbox.resources.max_cpu_cores")},
		Limit[float64]{p.Pushed.Policy.Sandbox.MaxCPUCores, pushed("policy.sandbox.max_cpu_cores")},
		Limit[float64]{float64(p.Host.CPUCores), "the node's cores, which bound sandbox.resources.max_cpu_cores"},
	)
}

func (p Policy) maxMemory() Limit[int] {
	return strictest(
		Limit[int]{p.Local.Sandbox.Resources.MaxMemoryMB, local("sandbox.resources.max_memory_mb")},
		Limit[int]{p.Pushed.Policy.Sandbox.MaxMemoryMB, pushed("policy.sandbox.max_memory_mb")},
		Limit[int]{p.Host.RAMMB, "the node's memory, which bounds sandbox.resources.max_memory_mb"},
	)
}

func (p Policy) maxPIDs() Limit[int] {
	return strictest(
		Limit[int]{p.Local.Sandbox.Resources.MaxPIDs, local("sandbox.resources.max_pids")},
		Limit[int]{p.Pushed.Policy.Sandbox.MaxPIDs, pushed("policy.sandbox.max_pids")},
	)
}
