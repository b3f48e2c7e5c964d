package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/doctor"
)

// shownSandboxes is how many of a node's sandboxes `nodes show` lists.
const shownSandboxes = 20

func (a *app) nodesShow() *cobra.Command {
	const short = "Describe a node; --json gives its whole report"
	return command("show ID", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		node, err := ask(ctx, a, adminapi.GetNode, adminapi.NodeName{NodeID: args[0]})
		var live adminapi.SandboxList
		if err == nil && !a.json {
			query := adminapi.SandboxQuery{NodeID: node.NodeID, Page: adminapi.Page{Limit: shownSandboxes}}
			live, err = ask(ctx, a, adminapi.ListSandboxes, query)
		}
		if err != nil {
			return err
		}
		return a.print(node, func() {
			printMachine(node)
			printWork(node)
			for _, trouble := range slices.Concat(doctor.Absence(node), doctor.Troubles(node)) {
				printNodeLine("Warning", trouble.Detail+"\nFix: "+trouble.Fix)
			}
			printSandboxesOn(live)
		})
	})
}

// printNodeLine prints a name and the parts that are not empty, or nothing if all are.
func printNodeLine(name string, parts ...string) {
	const nameWidth = 12
	parts = slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return strings.TrimSpace(part) == "" })
	if len(parts) > 0 {
		text := printableLines(strings.Join(parts, ", "))
		fmt.Printf("%-*s%s\n", nameWidth, name+":", strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", nameWidth)))
	}
}

// textIf formats a part of a line, or leaves it out.
func textIf(condition bool, format string, args ...any) string {
	if !condition {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

func mebibytes[N int | int64](count N) string {
	if count < 1024 {
		return fmt.Sprintf("%d MiB", count)
	}
	return fmt.Sprintf("%.1f GiB", float64(count)/1024)
}

// currentLoad is zero for a node whose last report is out of date.
func currentLoad(n adminapi.Node) nodeapi.Load {
	if n.State == adminapi.NodeOffline || n.State == adminapi.NodeRevoked {
		return nodeapi.Load{}
	}
	return n.Load
}

func printMachine(n adminapi.Node) {
	report, load := n.Capabilities, currentLoad(n)
	engine, platform := report.ContainerRuntime, report.Platform
	printNodeLine("Node", n.NodeID, report.Node.Name)
	printNodeLine("State", n.State, "last report "+cellText(n.LastSeenAt))
	printNodeLine("Release", n.Release)
	printNodeLine("Address", report.WorkerAPI.BaseURL, textIf(report.WorkerAPI.BaseURL == "", "none; it dials out"))
	printNodeLine("Labels", report.Node.Labels...)
	for _, name := range slices.Sorted(maps.Keys(report.Node.Metadata)) {
		printNodeLine("Metadata", name+"="+report.Node.Metadata[name])
	}
	printNodeLine("System", platform.Distro, platform.Arch,
		textIf(platform.KernelVersion != "", "kernel %s", platform.KernelVersion))
	printNodeLine("Engine", engine.Runtime+" "+engine.Version,
		textIf(engine.RootlessEnabled, "rootless"), engine.OCIRuntime)
	printNodeLine("CPU", fmt.Sprintf("%d cores", report.Compute.CPUCores),
		textIf(load.Cores > 0, "%.1f busy", load.BusyCores), report.Compute.CPUModel)
	printNodeLine("Memory", mebibytes(report.Compute.RAMMB),
		textIf(load.Cores > 0, "%s free", mebibytes(load.FreeMemoryMB)))
	printNodeLine("Disk", textIf(load.Disk.SizeMB > 0, "%s, %s free, no new jobs under %s",
		mebibytes(load.Disk.SizeMB), mebibytes(load.Disk.FreeMB), mebibytes(load.Disk.FloorMB)))
	printNodeLine("GPU", textIf(len(report.GPU.Devices) == 0, "none"))
	for _, gpu := range report.GPU.Devices {
		printNodeLine("GPU", gpu.Vendor+" "+gpu.Model, textIf(gpu.VRAMMB > 0, "%s", mebibytes(gpu.VRAMMB)),
			gpu.Features.Driver+" "+gpu.Features.DriverVersion)
	}
}

func printWork(n adminapi.Node) {
	report, unenforced := n.Capabilities, n.Capabilities.Sandbox.UnenforcedLimits
	printNodeLine("Sandboxes", fmt.Sprintf("%d of %d", n.Sandboxes, n.Capacity))
	most := n.Ceilings
	printNodeLine("Each up to",
		textIf(most.CPUCores > 0, "%g cores", most.CPUCores),
		textIf(most.MemoryMB > 0, "%s of memory", mebibytes(most.MemoryMB)),
		textIf(most.DiskMB > 0, "%s of disk", mebibytes(most.DiskMB)),
		textIf(most.MaxPIDs > 0, "%d processes", most.MaxPIDs))
	printNodeLine("Limits",
		textIf(n.Load.MemoryBudgetMB > 0, "memory_mb may add up to %s", mebibytes(n.Load.MemoryBudgetMB)),
		textIf(report.Network.OutboundPolicy != "", "outbound network %s", report.Network.OutboundPolicy),
		textIf(len(unenforced) > 0, "not enforced: %s", strings.Join(unenforced, " ")))
	printNodeLine("Withheld", n.WithheldTools...)
	printNodeLine("Images", textIf(n.DefaultImage != "", "default %s", n.DefaultImage),
		textIf(n.DefaultImage != "", "%d at hand", len(n.Images)))
	switch {
	case !report.Inference.Supported:
		printNodeLine("Inference", "off in node.yaml")
	case !n.Inference:
		printNodeLine("Inference", "not running")
	default:
		printNodeLine("Inference", "running",
			textIf(report.Inference.ExistingService, "in the operator's own Ollama"),
			textIf(report.Inference.CPUOnly || n.GPUFault.Reason != "", "on the CPU"),
			textIf(n.InferenceLimits.MaxConcurrency > 0, "%s", limitsText(n.InferenceLimits)))
	}
	printNodeLine("Models", n.Models...)
	printNodeLine("Config", string(n.Config.Status), versionText(n.Config.ConfigVersion))
}

func limitsText(limits nodeapi.InferenceLimits) string {
	orOllamas := func(value int) string {
		if value == 0 {
			return "left to Ollama"
		}
		return strconv.Itoa(value)
	}
	return fmt.Sprintf("context_length %s, parallel %s, max_concurrency %d",
		orOllamas(limits.ContextLength), orOllamas(limits.Parallel), limits.MaxConcurrency)
}

func printSandboxesOn(live adminapi.SandboxList) {
	if len(live.Sandboxes) == 0 {
		return
	}
	fmt.Println()
	table(live.Sandboxes, "", "SANDBOX STATE CREATED_BY IMAGE EXPIRES", func(s adminapi.Sandbox) []any {
		return []any{s.SandboxID, s.State, s.CreatedBy, s.Image, s.ExpiresAt}
	})
	if live.NextCursor != "" {
		note("These are the newest %d; `cynode sandbox ls` lists all.", shownSandboxes)
	}
}
