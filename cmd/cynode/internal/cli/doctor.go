package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/specs"
)

const nodeConfigPath = "/etc/cynode/node.yaml"

const fleetCheckTimeout = 15 * time.Second

func (a *app) doctorCommand() *cobra.Command {
	var path string
	cmd := command("doctor", "Check this machine and the fleet, and say how to fix what is wrong", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		findings, _ := slowly("Checking", func() ([]doctor.Finding, error) {
			findings, isNode := diagnoseHost(ctx, path)
			if !isNode { // a node's link has been checked, as the node makes it
				link := a.checkLink(ctx)
				if findings = append(findings, link...); slices.ContainsFunc(link, doctor.Finding.IsFault) {
					return findings, nil
				}
			}
			return append(findings, a.checkFleet(ctx, isNode)...), nil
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
		if err == nil && slices.ContainsFunc(findings, doctor.Finding.IsFault) {
			return exitCode(1)
		}
		return err
	})
	cmd.Flags().StringVar(&path, "config", "", "node.yaml (default "+nodeConfigPath+", if it exists)")
	return cmd
}

// checkFleet checks the token, and with an admin's the nodes. On a node's machine nothing here is a fault, so that
// the exit code is about that node alone.
func (a *app) checkFleet(ctx context.Context, isNode bool) (findings []doctor.Finding) {
	api, err := a.client()
	if err != nil {
		return nil // checkLink has said why, and a node needs no token
	}
	ctx, cancel := context.WithTimeout(ctx, fleetCheckTimeout)
	defer cancel()
	var nodes []adminapi.Node
	if isAdmin(api) {
		nodes, err = a.allNodes(ctx)
	} else {
		_, err = api.Service().List(ctx, specs.ListRequest{})
	}
	switch code := specs.CodeOf(err); {
	case err == nil && isAdmin(api):
		findings = doctor.Fleet(nodes)
	case !isAdmin(api) && (err == nil || code == specs.CodeForbidden): // its list of tools may lack this one
		findings = []doctor.Finding{doctor.Fine("token", "valid; checking the fleet's nodes takes an admin token")}
	case code == specs.CodeUnauthorized:
		findings = []doctor.Finding{doctor.Failed("token", errors.New(specs.AsError(err).Message),
			"Log in with a new line from `cynode token create`, or correct CYNODE_TOKEN.")}
	default:
		findings = []doctor.Finding{doctor.Failed("fleet", err, "Check that "+api.BaseURL+" is the fleet that you mean.")}
	}
	for i := range findings {
		if isNode && findings[i].IsFault() {
			findings[i].Status = doctor.Warning
		}
	}
	return findings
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
