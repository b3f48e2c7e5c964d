package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

// idPrefixes has the kinds of id that may be shortened. A flag with a kind's name takes such an id.
var idPrefixes = map[adminapi.IDKind]string{
	adminapi.SandboxIDs:  "sb",
	adminapi.SnapshotIDs: "snap",
	adminapi.TaskIDs:     "task",
}

// expandShortIDs runs before every command. It puts full ids into the flags, and into the arguments that the usage
// line says are a sandbox's.
func (a *app) expandShortIDs(cmd *cobra.Command, args []string) (err error) {
	ctx := cmd.Context()
	for kind := range idPrefixes {
		if flag := cmd.Flags().Lookup(string(kind)); flag != nil && flag.Changed {
			id, err := a.fullID(ctx, kind, flag.Value.String())
			if err != nil {
				return err
			}
			if err := flag.Value.Set(id); err != nil {
				return err
			}
		}
	}
	firstArgument := append(strings.Fields(cmd.Use), "")[1]
	ofSandboxes := cmd.HasParent() && cmd.Parent().Name() == "sandbox"
	switch {
	case len(args) == 0:
	case firstArgument == "SANDBOX", ofSandboxes && firstArgument == "ID":
		args[0], err = a.fullID(ctx, adminapi.SandboxIDs, args[0])
	case ofSandboxes && firstArgument == "FROM":
		for i, side := range args {
			// Without the prefix, it may be the name of a local file.
			if id, path, found := strings.Cut(side, ":"); found && strings.HasPrefix(id, "sb-") && err == nil {
				id, err = a.fullID(ctx, adminapi.SandboxIDs, id)
				args[i] = id + ":" + path
			}
		}
	}
	return err
}

// fullID returns the id that text is short for, or else text itself.
func (a *app) fullID(ctx context.Context, kind adminapi.IDKind, text string) (string, error) {
	short, ok := ids.ParseShort(idPrefixes[kind], text)
	if !ok || (kind == adminapi.TaskIDs && !short.Marked) { // a task may have any name
		return text, nil
	}
	found, err := a.idsEndingWith(ctx, kind, short.End)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return "", fmt.Errorf("more than one %s's id ends with %s; give one of these:\n  %s",
			kind, short.End, strings.Join(found, "\n  "))
	case !short.Marked: // the command says what is wrong with it
		return text, nil
	case err != nil:
		return "", fmt.Errorf("look up %s: %w", text, err)
	}
	return "", fmt.Errorf("no %s that this token can list has an id that ends with %s; check it, or give the whole id",
		kind, short.End)
}

// idsEndingWith searches every owner's ids for an admin, and else the token's live sandboxes or snapshots.
func (a *app) idsEndingWith(ctx context.Context, kind adminapi.IDKind, end string) (found []string, _ error) {
	api, err := a.client()
	if err != nil {
		return nil, err
	}
	if isAdmin(api) {
		list, err := adminapi.FindIDs.Call(ctx, api, adminapi.IDQuery{Kind: kind, EndsWith: end})
		return list.IDs, err
	}
	if kind == adminapi.SnapshotIDs {
		var snapshots []adminapi.Snapshot
		snapshots, err = findSnapshots(ctx, api, adminapi.SnapshotQuery{})
		for _, one := range snapshots {
			found = append(found, one.SnapshotID)
		}
	} else {
		var sandboxes []adminapi.Sandbox
		sandboxes, err = findSandboxes(ctx, api, adminapi.SandboxQuery{})
		for _, one := range sandboxes {
			found = append(found, idOf(one.Sandbox, kind))
		}
	}
	if err != nil {
		return nil, err
	}
	found = slices.DeleteFunc(found, func(id string) bool { return !strings.HasSuffix(id, end) })
	found = slices.Compact(slices.Sorted(slices.Values(found)))
	return found[:min(len(found), adminapi.MaxFoundIDs)], nil
}

func idOf(sandbox specs.Sandbox, kind adminapi.IDKind) string {
	if kind == adminapi.TaskIDs {
		return sandbox.TaskID
	}
	return sandbox.SandboxID
}
