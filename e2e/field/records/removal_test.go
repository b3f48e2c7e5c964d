//go:build field

package records

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func (f fleet) checkRemoval(t *testing.T) {
	o, ctx := f.second, t.Context()
	leaver, stayer := o.Agent(t, "leaver"), o.Agent(t, "stayer")
	create := func(service specs.Service, task string) (rig.Box, string) {
		box := rig.Create(t, service, specs.CreateRequest{TaskID: task, Inference: new(false)})
		return box, expect.Value(service.Snapshot(ctx, specs.SnapshotRequest{SandboxID: box.SandboxID}))(t).SnapshotID
	}
	left, leftSnapshot := create(leaver.Service(), "task-one-same")
	kept, keptSnapshot := create(stayer.Service(), "task-two-same")
	own := o.CLI(t, "snapshot", "create", short(kept.SandboxID))
	lists := func(what, line string, want ...string) {
		t.Helper()
		var got []string
		for _, row := range strings.Split(o.CLI(t, strings.Fields(line)...), "\n")[1:] {
			got = append(got, strings.Fields(row)[0])
		}
		expect.Equal(t, what, strings.Join(got, " "), strings.Join(want, " "))
	}
	lists("every owner's snapshots", "snapshot ls", leftSnapshot, keptSnapshot, own)
	lists("one owner's sandboxes", "sandbox ls --owner leaver", left.SandboxID)

	for line, words := range map[string][]string{
		"sandbox rm":                         {"by a filter"},
		"sandbox rm --yes":                   {"by a filter"},
		"sandbox rm --all":                   {kept.SandboxID, "nothing was removed", "--yes"},
		"sandbox rm --owner= --yes":          {"--owner is empty"},
		"snapshot rm --orphaned=false -y":    {"by a filter"},
		"snapshot rm --sandbox= --yes":       {"--sandbox is empty"},
		"snapshot rm --owner stayer":         {own, "add --yes to remove 2 snapshots"},
		"sandbox rm --owner leavr --yes":     {"no token has the name", "cynode token ls"},
		"sandbox rm --task task-…same -y":    {"more than one task", left.TaskID, kept.TaskID},
		"sandbox show sb-…uuuuuuuu":          {"no sandbox", "whole id"},
		"sandbox rm --all " + left.SandboxID: {"only one of these"},

		"snapshot rm " + own + " snap-…uuuuuuuu": {"no snapshot"},
	} {
		refuses(t, o, line, words...)
	}
	expect.Equal(t, "a command by a short id", o.CLI(t, "sandbox", "exec", "sb-..."+left.SandboxID[21:], "--", "echo", "hi"), "hi")
	o.CLI(t, "sandbox", "cp", short(left.SandboxID)+":/etc/passwd", t.TempDir()+"/passwd")

	asAgent := exec.CommandContext(ctx, o.Program, "snapshot", "rm", short(own), short(own))
	asAgent.Env = rig.Environ("CYNODE_STATE_DIR="+o.Dir, "CYNODE_TOKEN="+stayer.Token)
	expect.Equal(t, "an agent's short id", string(expect.Value(asAgent.CombinedOutput())(t)), "Deleted "+own+"\n")

	revoke := func(name string) string {
		ran := o.TryCLI(t, "", "token", "revoke", name)
		t.Log("\n" + ran.Stdout + ran.Stderr)
		return ran.Stderr
	}
	o.CLI(t, "token", "create", "--name", "successor", "--replaces", "stayer")
	expect.Contains(t, revoke("stayer"), "1 sandbox and 1 snapshot stay with", "successor")
	advice := revoke("leaver")
	expect.Contains(t, advice, "It leaves 1 sandbox and 1 snapshot", "--replaces tok-")
	lists("the orphans", "snapshot ls --orphaned", leftSnapshot)
	lists("a revoked token's", "snapshot ls --owner stayer", keptSnapshot)
	o.Agent(t, "leaver")
	refuses(t, o, "snapshot rm --owner leaver --yes", "tokens of 2 owners", "tok-")

	_, revokedID, _ := strings.Cut(strings.TrimSpace(advice), "--replaces ")
	o.CLI(t, "token", "create", "--name", "heir", "--replaces", revokedID)
	lists("what an heir has", "snapshot ls --owner heir", leftSnapshot)
	lists("the orphans then", "snapshot ls --orphaned")
	for line := range strings.Lines(advice) {
		if strings.Contains(line, " rm ") {
			o.CLI(t, strings.Fields(line)[1:]...)
		}
	}
	lists("the snapshots that are left", "snapshot ls", keptSnapshot)
	lists("the revoked token's sandboxes", "sandbox ls --task "+left.TaskID)
	rig.Await(t, "its image to go", func() bool { return !strings.Contains(f.node.Engine.CLI(t, "images"), leftSnapshot) })
	removals := o.Audit(t, adminapi.AuditQuery{Actor: "admin", Action: "sandbox.delete_snapshot"})
	expect.Equal(t, "the record of the removal", removals[0].Detail, leftSnapshot)
	o.CLI(t, "snapshot", "rm", keptSnapshot, "--sandbox", kept.SandboxID)
}
