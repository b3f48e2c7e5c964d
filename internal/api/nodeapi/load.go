package nodeapi

// Load is how busy a node's machine is. A node of the first release reports none.
type Load struct {
	Cores int `json:"cores"`
	// BusyCores is how many of the cores have been in use over the last ten seconds or so.
	BusyCores float64 `json:"busy_cores"`
	// MemoryMB is the machine's memory, or the limit of the node's cgroup if that is lower.
	MemoryMB int `json:"memory_mb"`
	// FreeMemoryMB includes caches that the kernel can drop.
	FreeMemoryMB int `json:"free_memory_mb"`
	// MemoryBudgetMB bounds the sum of the memory_mb that the node's sandboxes asked for.
	MemoryBudgetMB int `json:"memory_budget_mb"`
	// Disk is zero if the node cannot read its disk.
	Disk Disk `json:"disk,omitzero"`
}

// Disk describes the disk that holds a node's sandboxes.
type Disk struct {
	SizeMB int `json:"size_mb"`
	FreeMB int `json:"free_mb"`
	// FloorMB is the free space under which the node takes no jobs.
	FloorMB int `json:"floor_mb"`
}
