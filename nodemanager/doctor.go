package nodemanager

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/user"
	"strings"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
	"github.com/cynode-dev/cynode/specs"
)

// Finding is one result of Diagnose.
type Finding = doctor.Finding

var engineFixes = map[string]string{
	"podman": "Install Podman 4 or later (apt install podman runc uidmap). If CONTAINER_HOST is set, start that service or unset it.",
	"docker": "Start Docker (systemctl start docker) and join the docker group, or correct DOCKER_HOST or the Docker context.",
}

// Diagnose checks whether this machine can run the node that configPath describes. It is safe while that node
// runs. With no configPath, it checks whether `cynode dev` can run with the engine named by runtime.
func Diagnose(ctx context.Context, configPath, runtime string) (findings []Finding) {
	config := nodeconfig.Defaults()
	config.Sandbox.Runtime, config.Sandbox.AllowUnenforcedLimits = runtime, true
	if configPath != "" {
		var warnings []string
		var err error
		if config, warnings, err = load(configPath, true); err != nil {
			return []Finding{doctor.Failed("node.yaml", err, "Correct the file as each line says.")}
		}
		findings = append(findings, doctor.Fine("node.yaml", configPath))
		for _, warning := range warnings {
			findings = append(findings, Finding{
				Check:  "node.yaml",
				Status: doctor.Warning,
				Detail: warning,
				Fix:    "Correct or remove that key.",
			})
		}
	}
	if path, err := sandboxes.FindGuest(); err != nil {
		findings = append(findings, doctor.Failed("guest", err, "Run `make install`, or install the package."))
	} else {
		findings = append(findings, doctor.Fine("guest", path))
	}
	machine := hostinfo.This()
	if account, err := user.Current(); err == nil && account.Uid != "0" && config.Sandbox.Runtime == "podman" {
		findings = append(findings, machine.CheckRootless(ctx, account.Username, account.Uid)...)
	}
	findings = append(findings, checkEngine(ctx, config, machine)...)
	if configPath == "" {
		return findings
	}
	return append(findings, checkMembership(ctx, config)...)
}

func checkEngine(ctx context.Context, config nodeconfig.Config, machine hostinfo.Machine) []Finding {
	scratch, err := os.MkdirTemp("", "cynode-doctor-")
	if err != nil {
		return []Finding{doctor.Failed("engine", err, "Set TMPDIR to a folder that you can write.")}
	}
	defer os.RemoveAll(scratch)
	config.Storage.StateDir = scratch // a running node may be using the real state folder
	containers, err := connect(ctx, config, slog.New(slog.DiscardHandler))
	if err != nil {
		return []Finding{doctor.Failed("engine", err, engineFixes[config.Sandbox.Runtime])}
	}
	defer containers.Close()
	info, err := containers.Info(ctx)
	if err != nil {
		return []Finding{doctor.Failed("engine", err, engineFixes[config.Sandbox.Runtime])}
	}
	findings := []Finding{doctor.Fine("engine", info.Name+" "+info.Version), machine.CheckCgroups(info)}
	if limits := &findings[1]; limits.Status != doctor.OK && config.Sandbox.AllowUnenforcedLimits {
		limits.Status = doctor.Warning
	}
	if err := (admission.Policy{Local: config, Host: admission.Host{Rootless: info.Rootless}}).Refusal(); err != nil && config.Sandbox.Mode != nodeconfig.ModeDisabled {
		reason, fix, _ := strings.Cut(specs.AsError(err).Message, "; ")
		findings = append(findings, doctor.Failed("rootless", errors.New(reason), fix))
	}
	return append(findings, checkHost(ctx, config, machine, containers, info)...)
}
