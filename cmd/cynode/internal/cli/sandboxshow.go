package cli

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

func (a *app) sandboxShow() *cobra.Command {
	const about = "Describe a sandbox, with its limits and what it uses"
	return command("show ID", about, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		api, err := a.client()
		if err != nil {
			return err
		}
		req := specs.SandboxRequest{SandboxID: args[0]}
		if isAdmin(api) {
			return a.showAnySandbox(ctx, api, req)
		}
		service, err := sandboxesOf(api)
		if err != nil {
			return err
		}
		sandbox, err := service.Status(ctx, req)
		if err != nil {
			return err
		}
		return a.print(sandbox, func() { describeSandbox(adminapi.Sandbox{Sandbox: sandbox}, "") })
	})
}

func (a *app) showAnySandbox(ctx context.Context, api *rest.Client, req specs.SandboxRequest) error {
	// This comes first, because it updates the record of a sandbox that its node no longer has.
	used, err := adminapi.GetSandboxUsage.Call(ctx, api, req)
	if err != nil {
		return err
	}
	detail, err := adminapi.GetSandbox.Call(ctx, api, req)
	if err != nil {
		return err
	}
	detail.Limits, detail.Usage = used.Limits, used.Usage
	return a.print(detail, func() {
		describeSandbox(detail.Sandbox, used.Unavailable)
		for _, c := range detail.Commands {
			if c.Status == specs.StatusRunning {
				printFact("Running", fmt.Sprintf("%s  since %s  %.60s", c.ExecID, cellText(c.StartedAt), c.Command))
			}
		}
	})
}

func printFact(name string, value any) {
	if text := cellText(value); text != "-" {
		fmt.Printf("%-11s %s\n", name, printable(text))
	}
}

func describeSandbox(s adminapi.Sandbox, unavailable string) {
	printFact("Sandbox", s.SandboxID)
	printFact("State", s.State)
	printFact("Node", s.NodeID)
	printFact("Image", s.Image)
	printFact("Task", s.TaskID)
	printFact("Job", s.JobID)
	printFact("Created by", s.CreatedBy)
	printFact("Created", s.CreatedAt)
	if s.Metadata != (specs.Metadata{}) {
		printFact("Metadata", jsonText(s.Metadata, ""))
	}
	if s.State.Ended() {
		return
	}
	printFact("Expires", fmt.Sprintf("%s, unless it is used (TTL %d s)", cellText(s.ExpiresAt), s.TTLSeconds))
	if s.Usage == (specs.Usage{}) && s.Limits == (specs.Limits{}) {
		printFact("Usage", strings.TrimSuffix("not reported: "+unavailable, ": "))
		return
	}
	printFact("CPU", figure(s.Usage.CPUSeconds, " s")+limitOf(s.Limits.CPUCores, "cpu_cores"))
	printFact("Memory", figure(s.Usage.MemoryMB, " MiB")+limitOf(s.Limits.MemoryMB, "memory_mb"))
	printFact("Disk", figure(s.Usage.DiskMB, " MiB")+limitOf(s.Limits.DiskMB, "disk_mb"))
	printFact("Processes", figure(s.Usage.Processes, "")+limitOf(s.Limits.MaxPIDs, "max_pids"))
}

func figure[N int | float64](value *N, unit string) string {
	if value == nil {
		return "not measured"
	}
	return strconv.FormatFloat(float64(*value), 'f', -1, 64) + unit
}

func limitOf[N int | float64](limit N, name string) string {
	if limit == 0 {
		return ""
	}
	return fmt.Sprintf(" (%s %v)", name, limit)
}
