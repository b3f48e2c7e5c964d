package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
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
