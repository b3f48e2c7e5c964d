package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/backoff"
)

const retirementPoll = 200 * time.Millisecond

// retireFlags are those of `nodes retire` and `node retire`.
type retireFlags struct{ yes, force, allModels bool }

func (f *retireFlags) add(flags *pflag.FlagSet) {
	flags.BoolVarP(&f.yes, "yes", "y", false, "do not ask")
	flags.BoolVar(&f.force, "force", false, "destroy its live sandboxes")
	flags.BoolVar(&f.allModels, "all-models", false, "also remove the models in its folder that it did not download")
}

// loss is what retiring a node removes.
type loss struct {
	nodeID               string
	sandboxes, snapshots int
	models               string
	// patientWay says how to get rid of the sandboxes without --force.
	patientWay string
}

// confirm says what will be lost, and fails unless the operator agrees.
func (f retireFlags) confirm(ctx context.Context, lost loss) error {
	note("Retiring node %s removes for good:\n  live sandboxes: %d\n  snapshots: %d\n  models: %s\n"+
		"  its warm pods, Ollama container, sidecar image, key and other state, and its records in the orchestrator",
		lost.nodeID, lost.sandboxes, lost.snapshots, lost.models)
	switch {
	case lost.sandboxes > 0 && !f.force:
		return fmt.Errorf("node %s has live sandboxes; %s, or destroy them with --force", lost.nodeID, lost.patientWay)
	case f.yes:
		return nil
	case !term.IsTerminal(int(os.Stdin.Fd())):
		return errors.New("nothing was removed; add --yes to go ahead")
	}
	fmt.Fprint(os.Stderr, "Go ahead? [y/N] ")
	answered := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is a no
		answered <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answered:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("nothing was removed")
}

func (a *app) printRetired(retired adminapi.Retirement) error {
	return a.print(retired, func() {
		fmt.Println("Retired", printable(retired.NodeID))
		for _, what := range retired.Kept {
			fmt.Println("Not removed:", printable(what))
		}
		note("Images that it pulled stay in its engine. " +
			"retired.json in its state folder keeps it from starting again.\n" +
			"On its machine, disable its service: systemctl disable cynode-node")
	})
}

func (a *app) nodesRetire() *cobra.Command {
	var f retireFlags
	wait := seconds(600)
	const short = "Have an online node remove all that it made, leave the fleet and stop for good"
	cmd := command("retire ID", short, cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		retirement, err := ask(ctx, a, adminapi.GetRetirement, adminapi.NodeName{NodeID: args[0]})
		if err == nil && retirement.State == adminapi.RetirementNotBegun {
			retirement, err = a.orderRetirement(ctx, retirement, f)
		}
		if err == nil {
			retirement, err = slowly("Waiting for the node", func() (adminapi.Retirement, error) {
				return a.awaitRetirement(ctx, retirement, wait)
			})
		}
		if err != nil {
			return err
		}
		return a.printRetired(retirement)
	})
	f.add(cmd.Flags())
	cmd.Flags().Var(&wait, "wait", "how long to wait for the node to finish")
	return cmd
}

func (a *app) orderRetirement(ctx context.Context, plan adminapi.Retirement, f retireFlags) (adminapi.Retirement, error) {
	if plan.Obstacle != "" {
		return plan, errors.New(plan.Obstacle)
	}
	models := "those that it downloaded"
	if f.allModels {
		models = "all in its folder"
	}
	err := f.confirm(ctx, loss{
		nodeID:     plan.NodeID,
		sandboxes:  plan.Sandboxes,
		snapshots:  plan.Snapshots,
		models:     models + textIf(len(plan.Models) > 0, " (it has %s)", strings.Join(plan.Models, ", ")),
		patientWay: "run `cynode nodes drain " + plan.NodeID + "` and let them end",
	})
	if err != nil {
		return plan, err
	}
	order := adminapi.RetireRequest{NodeID: plan.NodeID, Force: f.force, AllModels: f.allModels}
	return ask(ctx, a, adminapi.RetireNode, order)
}

func (a *app) awaitRetirement(ctx context.Context, now adminapi.Retirement, wait seconds) (adminapi.Retirement, error) {
	api, err := a.client()
	name, giveUp := adminapi.NodeName{NodeID: now.NodeID}, time.Now().Add(time.Duration(wait.whole())*time.Second)
	for err == nil && now.State == adminapi.RetirementUnderWay {
		if time.Now().After(giveUp) || !backoff.Sleep(ctx, retirementPoll) {
			break
		}
		now, err = adminapi.GetRetirement.Call(ctx, api, name)
	}
	switch {
	case err != nil || now.State == adminapi.RetirementDone:
	case now.State == adminapi.RetirementFailed:
		err = fmt.Errorf("node %s could not finish retiring: %s; mend that on its machine. While it runs, the node keeps "+
			"trying; otherwise run `cynode node retire` there", name.NodeID, now.Error)
	case now.State == adminapi.RetirementNotBegun:
		err = fmt.Errorf("node %s was undrained or revoked meanwhile, which withdrew the order; "+
			"if it had the order already, it retires all the same", name.NodeID)
	default:
		err = fmt.Errorf("node %s has not finished, and the order stands; run this again to wait on, "+
			"or if the node has stopped, run `cynode node retire` on its machine", name.NodeID)
	}
	return now, err
}
