package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"gopkg.in/yaml.v3"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/specs"
)

func (a *app) configCheck() *cobra.Command {
	var kind string
	var production bool
	cmd := command("check FILE", "Validate a node.yaml, an orchestrator's file or settings to push", cobra.ExactArgs(1), func(_ context.Context, args []string) error {
		data, err := yamlconfig.ReadFile(args[0])
		if err != nil {
			return err
		}
		effective, warnings, err := checkFile(args[0], data, kind, production)
		if warn(warnings); err != nil {
			return err
		}
		return a.print(effective, func() { fmt.Println(printable(args[0]), "is valid") })
	})
	cmd.Flags().StringVar(&kind, "kind", "", "node, orchestrator or push (default: told by its keys, or else its name)")
	cmd.Flags().BoolVar(&production, "production", false, "also refuse what is unsafe for a fleet that matters")
	return cmd
}

func checkFile(path string, data []byte, kind string, production bool) (effective any, warnings []string, err error) {
	if kind == "" {
		if kind = kindOf(path, data); kind == "push" && hasNoKeys(data) {
			return specs.Settings{}, []string{path + " has no keys, which is valid only for settings to push"}, nil
		}
	}
	switch kind {
	case "node", "orchestrator":
		return checkDaemonFile(path, data, kind, production)
	case "push":
		settings, err := fleetconfig.Parse(path, data)
		if err == nil && production {
			err = yamlconfig.Findings(path, fleetconfig.Production(settings))
		}
		return fleetconfig.Redact(settings), nil, err
	}
	return nil, nil, fmt.Errorf("--kind must be node, orchestrator or push, not %q", kind)
}

func hasNoKeys(data []byte) bool { return yamlconfig.Decode("", data, new(struct{})).Err() == nil }

// kindOf guesses a configuration file's kind from its top-level keys, or else from its name.
func kindOf(path string, data []byte) string {
	keys := yamlconfig.Decode("", data, new(struct{}))
	switch has := func(names ...string) bool { return slices.ContainsFunc(names, keys.Has) }; {
	case has("orchestrator", "node", "sandbox", "worker_api"):
		return "node"
	case hasNoKeys(data), has("policy", "sandbox_registries", "require_digest_pinning", "model_cache", "inference_backend", "constraints"):
		return "push"
	case has("listen", "state_dir", "public_url", "replica_url", "preview_domain", "database_url", "database_url_file", "registration_psk_file", "allowed_origins", "heartbeat_seconds", "tls", "retention"):
		return "orchestrator"
	}
	switch name := filepath.Base(path); {
	case strings.HasPrefix(name, "orchestrator"):
		return "orchestrator"
	case strings.HasPrefix(name, "fleet"), isBlank(data) && !strings.HasPrefix(name, "node"):
		return "push"
	}
	return "node"
}

// isBlank reports whether a file holds nothing but comments.
func isBlank(data []byte) bool {
	var content any
	return yaml.Unmarshal(data, &content) == nil && content == nil
}
