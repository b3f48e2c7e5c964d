package nodemanager

import (
	"context"
	"log/slog"
	"slices"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/docker"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/endpoint"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/podman"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
)

// InstalledRuntime returns the sandbox.runtime that suits this machine: "podman" or "docker". If DOCKER_HOST is set,
// it asks that socket which engine it is.
func InstalledRuntime(ctx context.Context) string { return endpoint.Installed(ctx) }

func connect(ctx context.Context, config nodeconfig.Config, logger *slog.Logger) (engine.Engine, error) {
	if config.Sandbox.Runtime == "docker" {
		return docker.Connect(ctx, config.Sandbox.OCIRuntime)
	}
	return podman.Connect(ctx, podman.Options{
		StateDir:   config.Storage.StateDir,
		OCIRuntime: config.Sandbox.OCIRuntime,
		Logger:     logger,
	})
}

// checkHost finds what costs a node speed, room or privacy, but does not stop it.
func checkHost(
	ctx context.Context, config nodeconfig.Config, machine hostinfo.Machine, services engine.Services, info engine.Info,
) (findings []Finding) {
	if info.Rootless {
		warm := *config.Sandbox.WarmPool.Size * max(1, len(config.Sandbox.WarmPool.Images))
		findings = machine.CheckKeys(config.Sandbox.MaxConcurrency + warm)
	}
	for _, caveat := range info.Caveats {
		findings = append(findings, Finding{Check: "engine", Status: doctor.Warning, Detail: caveat.Detail, Fix: caveat.Fix})
	}
	if !config.ServesInference() || !*config.Inference.AllowGPU || config.Inference.OllamaURL != "" {
		return findings
	}
	gpus := machine.CheckGPUs(ctx, info)
	// What a running node has found out counts for more than files that look right.
	if fault, err := ollama.FaultOf(ctx, services, config.Node.ID); err == nil && fault.Reason != "" {
		gpus = append(slices.DeleteFunc(gpus, func(f Finding) bool { return f.Status == doctor.OK }), Finding{
			Check:  "gpu",
			Status: doctor.Warning,
			Detail: "Ollama runs on the CPU: " + fault.Reason,
			Fix:    fault.Fix,
		})
	}
	return append(findings, gpus...)
}

func (n *node) warnOfEngine(ctx context.Context) {
	info, _ := n.engine.Info(ctx) // inspectHost reports a failure
	for _, caveat := range info.Caveats {
		n.logger.Warn(caveat.Detail, "fix", caveat.Fix)
	}
}
