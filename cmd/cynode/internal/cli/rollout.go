package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

// rollOut reports a push or a rollback, and waits for the nodes' answers if asked to.
func (a *app) rollOut(ctx context.Context, revision adminapi.Revision, err error, wait seconds) error {
	if err != nil {
		return err
	}
	for _, version := range revision.Skipped {
		note("Skipped %s, which a node failed to apply.", version)
	}
	err = a.print(revision, func() {
		fmt.Printf("Pushed %s to %s%s\n", revision.ConfigVersion, targetText(revision.Target),
			textIf(revision.RollbackOf != "", ", rolling back to %s", versionText(revision.RollbackOf)))
	})
	switch {
	case err != nil:
		return err
	case revision.Warning != "" && wait > 0:
		return errors.New(revision.Warning)
	case revision.Warning != "":
		note("warning: %s", revision.Warning)
	case wait > 0:
		return a.awaitAnswers(ctx, revision, wait)
	}
	return nil
}

func (a *app) awaitAnswers(ctx context.Context, revision adminapi.Revision, wait seconds) error {
	var nodes []adminapi.Node
	has := func(status specs.AckStatus) bool {
		return slices.ContainsFunc(nodes, func(n adminapi.Node) bool { return n.Config.Status == status })
	}
	_, err := slowly("Waiting for the nodes", func() (struct{}, error) {
		for giveUp := time.Now().Add(time.Duration(wait.whole()) * time.Second); ; {
			all, err := a.allNodes(ctx)
			nodes = slices.DeleteFunc(all, func(n adminapi.Node) bool {
				return !revision.Selects(n) || n.State == adminapi.NodeOffline || n.State == adminapi.NodeRevoked
			})
			done := err != nil || !has(adminapi.ConfigPending) || time.Now().After(giveUp)
			if done || !backoff.Sleep(ctx, 200*time.Millisecond) {
				return struct{}{}, err
			}
		}
	})
	if err != nil {
		return err
	}
	if len(nodes) == 0 {
		return errors.New("no node that this push is for is online, so none has applied it; " +
			"each takes it when it comes online, and `cynode nodes` shows their states")
	}
	if !a.json {
		printConfigStatus(nodes)
	}
	switch {
	case has(specs.AckFailed) || has(specs.AckRolledBack):
		return fmt.Errorf("not every node has applied it; `cynode config status` says why, and "+
			"`cynode config rollback%s` undoes it", targetFlag(revision.Target))
	case has(adminapi.ConfigPending):
		return errors.New("not every node has applied it yet; they go on trying, " +
			"and `cynode config status` shows the outcome")
	}
	return nil
}

func printConfigStatus(nodes []adminapi.Node) {
	table(nodes, "No node is concerned.", "NODE STATE VERSION STATUS", func(n adminapi.Node) []any {
		return []any{n.NodeID, n.State, n.Config.ConfigVersion, n.Config.Status}
	})
	for _, node := range nodes {
		if node.Config.Error != nil {
			printReason(node.NodeID, node.Config.Error.Message)
		} else if node.Config.Warning != "" {
			printReason(node.NodeID, node.Config.Warning)
		}
	}
}

// printReason prints a text that is too long for a table. Its later lines are indented, so that none passes for a row.
func printReason(subject, reason string) {
	fmt.Printf("\n%s: %s\n", printable(subject), strings.ReplaceAll(printableLines(reason), "\n", "\n    "))
}
