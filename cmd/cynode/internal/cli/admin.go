package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator"
)

func (a *app) dashboardCommand() *cobra.Command {
	return command("dashboard", "Print a link that logs in to the dashboard", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		client, err := a.client()
		if err != nil {
			return err
		}
		session, err := adminapi.OpenSession.Call(ctx, client, rest.None{})
		if err != nil {
			return err
		}
		link := struct {
			URL string `json:"url"`
		}{client.BaseURL + "/ui/#login=" + session.Secret}
		return a.print(link, func() {
			note("This link works once, until %s.", cellText(session.ExpiresAt))
			fmt.Println(link.URL)
		})
	})
}

// stateCommand builds the backup or restore command. Both open the database directly, not through the API.
func (a *app) stateCommand(name, short, done string, act func(context.Context, orchestrator.Config, string) error) *cobra.Command {
	var flags orchestratorFlags
	cmd := command(name+" FILE", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		config, err := flags.config(a.stateDir)
		if err != nil {
			return err
		}
		file := struct {
			Path string `json:"path"`
		}{args[0]}
		if _, err := slowly("Copying the database", func() (any, error) { return nil, act(ctx, config, file.Path) }); err != nil {
			return err
		}
		return a.print(file, func() { fmt.Printf(done+"\n", printable(file.Path)) })
	})
	flags.add(cmd.Flags())
	return cmd
}
