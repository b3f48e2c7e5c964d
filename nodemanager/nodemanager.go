// Package nodemanager runs a node: the daemon that holds sandboxes and one Ollama for an
// orchestrator.
package nodemanager

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/telemetry/daemonlog"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
)

// Options says how to run a node.
type Options struct {
	// ConfigPath is node.yaml.
	ConfigPath string
	// Reload, if set, has the file read again whenever it yields.
	Reload <-chan struct{}
	// RemoveOnExit destroys the node's sandboxes and Ollama when it stops. Otherwise they run
	// on, for its next start to adopt.
	RemoveOnExit bool
	// Ready, if set, is called once the orchestrator can place jobs here.
	Ready func()
}

// Run runs a node until ctx ends, or until an admin retires it.
func Run(ctx context.Context, options Options) error {
	config, warnings, err := load(options.ConfigPath, true)
	if err != nil {
		return err
	}
	n := &node{options: options, logs: new(daemonlog.Output)}
	if err := n.logs.Configure(config.Logging); err != nil {
		return err
	}
	n.logger = n.logs.Logger()
	for _, warning := range warnings {
		n.logger.Warn(warning)
	}
	unlock, err := statefile.Lock(config.Storage.StateDir)
	if err != nil {
		return fmt.Errorf("storage.state_dir: %w", err)
	}
	defer unlock()
	n.reserve = disk.NewReserve(config.Storage.StateDir)
	n.reserve.Use() // a start writes a little, and so does the engine
	if err := n.runUnlessRetired(ctx, config); ctx.Err() == nil || !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func load(path string, toRun bool) (nodeconfig.Config, []string, error) {
	data, err := yamlconfig.ReadFile(path)
	if err != nil {
		return nodeconfig.Config{}, nil, err
	}
	return nodeconfig.Parse(path, data, toRun)
}

// Check validates the content of a node.yaml on any machine, and returns its settings as
// JSON with the defaults filled in. With production set, what is unsafe is an error too.
func Check(path string, data []byte, production bool) (effective json.RawMessage, warnings []string, err error) {
	config, warnings, err := nodeconfig.Parse(path, data, false)
	if err != nil {
		return nil, warnings, err
	}
	effective, err = json.Marshal(config)
	if production {
		err = errors.Join(err, yamlconfig.Findings(path, config.Production()))
	}
	return effective, warnings, err
}
