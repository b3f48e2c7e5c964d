package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/connect"
)

func (a *app) logoutCommand() *cobra.Command {
	var all bool
	run := func(ctx context.Context, args []string) error {
		if all && len(args) > 0 {
			return errors.New("give a URL or --all, not both")
		}
		if len(args) > 0 && connect.BaseURL(args[0]) == "" {
			return errors.New("the URL is empty; leave it out to log out of the current fleet")
		}
		urls, err := forgetLogins(ctx, connect.BaseURL(append(args, "")[0]), all)
		if err != nil {
			return err
		}
		result := struct {
			URLs []string `json:"urls"`
		}{append([]string{}, urls...)}
		return a.print(result, func() {
			for _, url := range urls {
				fmt.Printf("Logged out of %s.\n", printable(url))
			}
			if len(urls) == 0 {
				note("No login was in use.")
				return
			}
			note("A token stays valid, also in an MCP client's configuration, until `cynode token revoke` ends it.")
		})
	}
	cmd := command("logout [URL]", "Forget the tokens of the current fleet, or of another", cobra.MaximumNArgs(1), run)
	cmd.Flags().BoolVar(&all, "all", false, "forget every fleet")
	cmd.PreRunE = refuseStateDir
	return cmd
}

// forgetLogins leaves the CA files, which hold no secret and which MCP clients' configurations may name.
func forgetLogins(ctx context.Context, url string, all bool) (forgotten []string, _ error) {
	if all {
		deleted, err := connect.DeleteLogins(ctx)
		for _, login := range deleted.Fleets {
			forgotten = append(forgotten, login.URL)
		}
		return forgotten, err
	}
	logins, err := connect.LoadLogins()
	if url = cmp.Or(url, logins.Current); err != nil || url == "" {
		return nil, err
	}
	if _, found := logins.Get(url); !found {
		return nil, fmt.Errorf("no login is saved for %s; `cynode login --list` shows those that are", url)
	}
	return []string{url}, connect.ChangeLogins(ctx, func(logins *connect.Logins) error {
		logins.Remove(url)
		return nil
	})
}
