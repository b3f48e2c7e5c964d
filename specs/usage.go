package specs

// Limits is what a sandbox may use. A limit that does not apply to it, or that its node cannot enforce, is zero.
type Limits struct {
	CPUCores float64 `json:"cpu_cores,omitempty"`
	MemoryMB int     `json:"memory_mb,omitempty"`
	DiskMB   int     `json:"disk_mb,omitempty"`
	MaxPIDs  int     `json:"max_pids,omitempty"`
}

// Usage is what a sandbox uses. A figure that its node cannot measure is nil.
type Usage struct {
	CPUSeconds *float64 `json:"cpu_seconds,omitempty" doc:"CPU time since the sandbox started."`
	MemoryMB   *float64 `json:"memory_mb,omitempty" doc:"Memory in use, in MiB, without cache that can be dropped."`
	DiskMB     *float64 `json:"disk_mb,omitempty" doc:"The files that it has made or changed, in MiB."`
	Processes  *int     `json:"processes,omitempty" doc:"Its processes, without CyNode's own."`
}
