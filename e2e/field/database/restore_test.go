//go:build field

package database

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestTheSQLiteFileThatAMoveLeavesIsNotMistakenForTheFleet(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	url, backups := testenv.PgBouncer(t, testenv.Postgres(t), "transaction"), t.TempDir()
	o.CLI(t, "backup", filepath.Join(backups, "before"))
	o.Stop(t)
	o.CLI(t, "restore", filepath.Join(backups, "before"), "--database-url", url)

	after := filepath.Join(backups, "after")
	refused := o.TryCLI(t, "", "backup", after)
	if refused.Code == 0 {
		t.Fatalf("the old file was backed up: %s", refused.Stdout)
	}
	expect.Contains(t, refused.Stderr, "is in PostgreSQL", "--database-url")
	expect.Contains(t, o.CLI(t, "backup", after, "--database-url", url), "a copy of PostgreSQL")
	o.Start(t)
	expect.Equal(t, "the exit code of an orchestrator without the URL", o.Wait(t), 1)
	expect.Contains(t, o.Log(), "is in PostgreSQL")

	expect.NoError(t, os.Remove(filepath.Join(o.Dir, "database.json")))
	expect.Contains(t, o.CLI(t, "backup", filepath.Join(backups, "old")), "cynode.db")
}

func TestARestoreKeepsLaterRevocations(t *testing.T) {
	t.Parallel()
	ctx, backup := t.Context(), filepath.Join(t.TempDir(), "backup")
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	leaked, sound := o.Agent(t, "leaked").Token, o.Agent(t, "sound").Token
	keys := func(o *rig.Orchestrator) []adminapi.Key {
		return expect.Value(adminapi.ListKeys.Call(ctx, o.Admin, rest.None{}))(t).Keys
	}
	leakedKey := keys(o)[0].ID
	o.CLI(t, "backup", backup)
	expect.Value(adminapi.RevokeToken.Call(ctx, o.Admin, adminapi.TokenName{Token: "leaked"}))(t)
	expect.Value(adminapi.RotateKey.Call(ctx, o.Admin, adminapi.RotateRequest{RevokeOld: true}))(t)
	o.Kill(t)

	expectInForce := func(dir string) {
		t.Helper()
		restored := rig.StartOrchestrator(t, rig.OrchestratorOptions{Dir: dir})
		expect.Value(restored.As(sound).Service().List(ctx, specs.ListRequest{}))(t)
		_, err := restored.As(leaked).Service().List(ctx, specs.ListRequest{})
		expect.Refused(t, err, specs.CodeUnauthorized, "revoked")
		now := keys(restored)
		expect.Equal(t, "one key, and a new one", len(now) == 1 && now[0].ID != leakedKey, true)
	}
	dir := t.TempDir()
	said := o.CLI(t, "restore", backup, "--state-dir", dir)
	expectInForce(dir)
	expect.Contains(t, said, o.Dir, "token tok-", "signing_key "+leakedKey)

	// On another machine, the old state folder is not where the backup says.
	list, dir := expect.Value(filepath.Glob(filepath.Join(o.Dir, "revocations-*.json")))(t)[0], t.TempDir()
	moved := filepath.Join(t.TempDir(), filepath.Base(list))
	expect.NoError(t, os.Rename(list, moved))
	wrong := o.TryCLI(t, "", "restore", backup, "--state-dir", dir, "--revocations-from", o.Dir)
	expect.Contains(t, wrong.Stderr, "has no list of this fleet's revocations")
	expect.Contains(t, o.TryCLI(t, "", "restore", backup, "--state-dir", dir).Stderr, "warning:", "are valid again")
	named := o.CLI(t, "restore", backup, "--state-dir", t.TempDir(), "--revocations-from", filepath.Dir(moved))
	expect.Contains(t, named, "token tok-")
	expect.NoError(t, os.Rename(moved, filepath.Join(dir, filepath.Base(list))))
	expectInForce(dir)
}
