package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/doctor"
)

const nodeConfigPath = "/etc/cynode/node.yaml"

func (a *app) doctorCommand() *cobra.Command {
	var path string
	cmd := command("doctor", "Check this machine, and say how to fix what is wrong", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		findings, _ := slowly("Checking", func() ([]doctor.Finding, error) {
			findings, isNode := diagnoseHost(ctx, path)
			if !isNode {
				findings = append(findings, a.checkLink(ctx)...)
			}
			return findings, nil
		})
		err := a.print(findings, func() {
			indented := strings.NewReplacer("\n", "\n"+strings.Repeat(" ", 22))
			for _, finding := range findings {
				if finding.Fix != "" {
					finding.Detail += "\nFix: " + finding.Fix
				}
				fmt.Printf("%-8s %-12s %s\n", finding.Status, finding.Check, indented.Replace(printableLines(finding.Detail)))
			}
		})
		if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Fault }) {
			return exitCode(1)
		}
		return err
	})
	cmd.Flags().StringVar(&path, "config", "", "node.yaml (default "+nodeConfigPath+", if it exists)")
	return cmd
}

func (a *app) checkLink(ctx context.Context) []doctor.Finding {
	target, err := a.target()
	if err != nil && !errors.Is(err, connect.ErrNoToken) {
		return []doctor.Finding{doctor.Failed("orchestrator", err, "Correct the login or the variables.")}
	}
	if err != nil && os.Getenv("CYNODE_URL") == "" {
		return []doctor.Finding{{
			Check:  "orchestrator",
			Status: doctor.Warning,
			Detail: "none is known here",
			Fix:    "Paste the `cynode login` line of a fleet, set CYNODE_URL, or on Linux start `cynode dev`.",
		}}
	}
	client, err := clientOf(target)
	if err != nil {
		return []doctor.Finding{doctor.Failed("orchestrator", err, "Correct CYNODE_URL.")}
	}
	return doctor.Link(ctx, client.BaseURL, client.Transport,
		"Log in with a new line from `cynode token create`, or set CYNODE_CA_FILE to a file that holds the output of `cynode keys ca`.")
}
