//go:build linux

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/nodemanager"
	"github.com/cynode-dev/cynode/orchestrator"
)

// hangUps returns a channel that receives a value for each SIGHUP.
func hangUps() <-chan struct{} {
	signals, reloads := make(chan os.Signal, 1), make(chan struct{})
	signal.Notify(signals, syscall.SIGHUP)
	go func() {
		for range signals {
			reloads <- struct{}{}
		}
	}()
	return reloads
}

// orchestratorFlags says where an orchestrator's settings and state are.
type orchestratorFlags struct{ path, databaseURL string }

func (f *orchestratorFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.path, "config", "", "the orchestrator's file; flags override it")
	flags.StringVar(&f.databaseURL, "database-url", "", "a PostgreSQL URL (default CYNODE_DATABASE_URL, else SQLite)")
}

func (f *orchestratorFlags) config(stateDir string) (config orchestrator.Config, _ error) {
	if f.path != "" {
		data, err := yamlconfig.ReadFile(f.path)
		if err != nil {
			return config, err
		}
		var warnings []string
		if config, warnings, err = orchestrator.ParseConfig(f.path, data); err != nil {
			return config, err
		}
		warn(warnings)
	}
	config.StateDir, config.DatabaseURL = cmp.Or(stateDir, config.StateDir), cmp.Or(f.databaseURL, config.DatabaseURL)
	return config, nil
}

func (a *app) orchestratorCommand() *cobra.Command {
	var flags orchestratorFlags
	var listen, publicURL string
	cmd := command("orchestrator", "Run the control plane", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		config, err := flags.config(a.stateDir)
		if err != nil {
			return err
		}
		config.Listen, config.PublicURL = cmp.Or(listen, config.Listen), cmp.Or(publicURL, config.PublicURL)
		return orchestrator.Run(ctx, config, orchestrator.Options{Reopen: hangUps()})
	})
	flags.add(cmd.Flags())
	cmd.Flags().StringVar(&listen, "listen", "", "host:port (default 127.0.0.1:12080); TLS is served off loopback")
	cmd.Flags().StringVar(&publicURL, "public-url", "", "where nodes and agents reach the fleet (default: made from --listen)")
	return cmd
}

// defaultNodeConfig returns the system-wide node.yaml, or the user's own if that is absent and we are not root.
func defaultNodeConfig() string {
	if _, err := os.Stat(nodeConfigPath); err != nil && os.Geteuid() != 0 {
		return paths.Data("node.yaml")
	}
	return nodeConfigPath
}

func (a *app) nodeCommand() *cobra.Command {
	var path, join, id, runtime string
	cmd := command("node", "Run a node", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		path = cmp.Or(path, defaultNodeConfig())
		if join != "" {
			if err := a.writeJoinConfig(path, join, id, runtimeOr(ctx, runtime)); err != nil {
				return err
			}
		} else if id != "" || runtime != "" || a.stateDir != os.Getenv("CYNODE_STATE_DIR") {
			return errors.New("--id, --runtime and --state-dir go with --join; otherwise node.yaml says these")
		}
		return runNode(ctx, nodemanager.Options{ConfigPath: path, Reload: hangUps()})
	})
	cmd.Flags().StringVar(&path, "config", "", "node.yaml (default "+nodeConfigPath+")")
	cmd.Flags().StringVar(&join, "join", "", "write a node.yaml for the orchestrator at this URL, and join by CYNODE_JOIN_TOKEN")
	cmd.Flags().StringVar(&id, "id", "", "with --join: the node's id (default: the host's name)")
	cmd.Flags().StringVar(&runtime, "runtime", "", "with --join: podman or docker (default: the one that is installed)")
	cmd.AddCommand(a.nodeRetire())
	return cmd
}

// writeJoinConfig writes a node.yaml for --join. It keeps an existing file, so the same command can be run again.
func (a *app) writeJoinConfig(path, url, id, runtime string) error {
	existing, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		if err == nil && !strings.Contains(string(existing), strings.TrimRight(url, "/")) {
			err = fmt.Errorf("%s is for another orchestrator; edit it, or give another --config", path)
		}
		return err
	}
	host, _ := os.Hostname() // an empty id is reported below
	text := fmt.Sprintf("version: 1\norchestrator:\n  url: %q\nnode:\n  id: %q\nsandbox:\n  runtime: %q\n", url, cmp.Or(id, host), runtime)
	if a.stateDir != "" {
		stateDir, _ := filepath.Abs(a.stateDir) // fails only without a working folder
		text += fmt.Sprintf("storage:\n  state_dir: %q\n", stateDir)
	}
	if _, _, err := nodemanager.Check(path, []byte(text), false); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	note("Writing %s", path)
	return statefile.Write(path, []byte(text), 0o644)
}

// runtimeOr returns the engine that a flag has chosen, or else the one that this machine has.
func runtimeOr(ctx context.Context, chosen string) string {
	if chosen != "" {
		return chosen
	}
	return nodemanager.InstalledRuntime(ctx)
}
