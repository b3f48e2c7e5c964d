package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager"
	"github.com/cynode-dev/cynode/orchestrator"
)

// Only files that are built for Linux alone may import the two tiers. host_other.go stands in for them elsewhere.

// hostCommands are those that run a daemon or open its state. linuxOnlyCommands lists them again.
func (a *app) hostCommands() []*cobra.Command {
	return []*cobra.Command{
		a.devCommand(), a.orchestratorCommand(), a.nodeCommand(), a.backupCommand(), a.restoreCommand(),
	}
}

// checkDaemonFile validates the file of a node or of an orchestrator.
func checkDaemonFile(path string, data []byte, kind string, production bool) (any, []string, error) {
	if kind == "node" {
		return nodemanager.Check(path, data, production)
	}
	config, warnings, err := orchestrator.ParseConfig(path, data)
	if err == nil && production {
		err = yamlconfig.Findings(path, config.Production())
	}
	return config, warnings, err
}

// diagnoseHost checks whether this machine can run a node. isNode says that it has a node.yaml.
func diagnoseHost(ctx context.Context, path string) (findings []doctor.Finding, isNode bool) {
	if _, err := os.Stat(defaultNodeConfig()); path == "" && err == nil {
		path = defaultNodeConfig()
	}
	return nodemanager.Diagnose(ctx, path, nodemanager.InstalledRuntime(ctx)), path != ""
}
