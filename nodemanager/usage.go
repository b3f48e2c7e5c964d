package nodemanager

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// maxSandboxesInMetrics bounds the sandboxes that have series of their own in one scrape.
	maxSandboxesInMetrics = 100
	mebibyte              = 1 << 20
)

func (n *node) serveUsage(ctx context.Context, req specs.SandboxRequest) (nodeapi.SandboxUsage, error) {
	if err := requireScope(ctx, string(operations.Status.Scope)); err != nil {
		return nodeapi.SandboxUsage{}, err
	}
	return n.UsageOf(ctx, req)
}

func (n *node) collectLoad(out metrics.Figures) {
	load := n.Load()
	out.Gauge("cynode_node_cores", "The machine's cores.", float64(load.Cores))
	out.Gauge("cynode_node_busy_cores", "The cores in use over the last ten seconds or so.", load.BusyCores)
	inBytes := func(name, help string, mb int) { out.Gauge(name, help, float64(mb)*mebibyte) }
	if load.MemoryMB > 0 {
		inBytes("cynode_node_memory_bytes", "The memory that sandboxes share.", load.MemoryMB)
		inBytes("cynode_node_memory_free_bytes", "The part that is free or holds only caches.", load.FreeMemoryMB)
	}
	if disk := load.Disk; disk.SizeMB > 0 {
		inBytes("cynode_node_disk_bytes", "The size of the sandboxes' disk.", disk.SizeMB)
		inBytes("cynode_node_disk_free_bytes", "Its free space.", disk.FreeMB)
		inBytes("cynode_node_disk_floor_bytes", "The free space under which the node takes no jobs.", disk.FloorMB)
	}
}

func (n *node) collectSandboxes(out metrics.Figures) {
	for _, sandbox := range n.Measured(maxSandboxesInMetrics) {
		out := out.With("sandbox_id", sandbox.SandboxID)
		used := sandbox.Usage
		if used.CPUSeconds != nil {
			out.Counter("cynode_sandbox_cpu_seconds_total", "A sandbox's CPU time.", *used.CPUSeconds)
		}
		if used.MemoryMB != nil {
			out.Gauge("cynode_sandbox_memory_bytes", "Its memory, without caches.", *used.MemoryMB*mebibyte)
		}
		if used.DiskMB != nil {
			out.Gauge("cynode_sandbox_disk_bytes", "The files that it has made or changed.", *used.DiskMB*mebibyte)
		}
		if used.Processes != nil {
			out.Gauge("cynode_sandbox_processes", "Its processes.", float64(*used.Processes))
		}
		limit := func(name, argument string, value float64) {
			if value > 0 {
				out.Gauge(name, "Its "+argument+".", value)
			}
		}
		limit("cynode_sandbox_limit_cores", "cpu_cores", sandbox.Limits.CPUCores)
		limit("cynode_sandbox_limit_memory_bytes", "memory_mb", float64(sandbox.Limits.MemoryMB)*mebibyte)
		limit("cynode_sandbox_limit_disk_bytes", "disk_mb", float64(sandbox.Limits.DiskMB)*mebibyte)
		limit("cynode_sandbox_limit_pids", "max_pids", float64(sandbox.Limits.MaxPIDs))
	}
}
