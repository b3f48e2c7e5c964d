package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/nodemanager"
)

// exitRetired is EX_CONFIG. The systemd units name it in RestartPreventExitStatus.
const exitRetired = 78

// runNode runs a node, and gives one that is retired an exit code of its own.
func runNode(ctx context.Context, options nodemanager.Options) error {
	err := nodemanager.Run(ctx, options)
	if errors.Is(err, nodemanager.ErrRetired) {
		note("cynode: %v", err)
		return exitCode(exitRetired)
	}
	return err
}

func (a *app) nodeRetire() *cobra.Command {
	var f retireFlags
	var path string
	const short = "Remove all that the stopped node on this machine made, and take it out of its fleet"
	cmd := command("retire", short, cobra.NoArgs, func(ctx context.Context, _ []string) (err error) {
		if a.stateDir != os.Getenv("CYNODE_STATE_DIR") {
			return errors.New("node.yaml says where the node's state folder is; give that file by --config, not --state-dir")
		}
		retired := adminapi.Retirement{State: adminapi.RetirementDone}
		retired.Kept, err = nodemanager.Retire(ctx, nodemanager.RetireOptions{
			ConfigPath: cmp.Or(path, defaultNodeConfig()),
			AllModels:  f.allModels,
			Confirm: func(held nodemanager.Holdings) error {
				retired.NodeID = held.NodeID
				return f.confirm(ctx, loss{
					nodeID:     held.NodeID,
					sandboxes:  held.Sandboxes,
					snapshots:  held.Snapshots,
					models:     cmp.Or(strings.Join(held.Models, ", "), "none"),
					patientWay: "start the node, drain it and let them end",
				})
			},
		})
		if err != nil {
			return err
		}
		return a.printRetired(retired)
	})
	f.add(cmd.Flags())
	cmd.Flags().StringVar(&path, "config", "", "node.yaml (default "+nodeConfigPath+")")
	return cmd
}
