//go:build field

package disk

import (
	"bytes"
	"io"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func (m machine) awaitCapacity(t *testing.T, some bool) {
	t.Helper()
	m.node.AwaitReport(t, "its capacity", func(node adminapi.Node) bool { return (node.Capacity > 0) == some })
}

func TestSnapshotsUploadsAndJobsRespectTheFloor(t *testing.T) {
	onEach(t, func(t *testing.T, kind string) {
		m, ctx := startMachine(t, kind, "sandbox.resources.min_free_disk_mb: 100"), t.Context()
		api := m.orchestrator.Agent(t, "agent").Service()
		box := rig.Create(t, api, specs.CreateRequest{})
		box.Sh(t, "head -c 40000000 /dev/urandom > data")
		snapshot := specs.SnapshotRequest{SandboxID: box.SandboxID}
		upload := func(content io.Reader) error {
			return expect.ErrOf(api.Upload(ctx, specs.UploadRequest{SandboxID: box.SandboxID, Path: "data"}, content))
		}

		m.disk.FillLeaving(t, 130<<20)
		least := m.leastFreeMB(t, func() {
			expect.Refused(t, expect.ErrOf(api.Snapshot(ctx, snapshot)), specs.CodeResourceLimit, "min_free_disk_mb")
			expect.Refused(t, upload(bytes.NewReader(make([]byte, 60<<20))), specs.CodeResourceLimit, "min_free_disk_mb")
		})
		expect.Equal(t, "the floor held", least >= 100, true)

		m.disk.FillLeaving(t, 90<<20)
		m.awaitCapacity(t, false)
		expect.Refused(t, expect.ErrOf(api.Create(ctx, specs.CreateRequest{})), specs.CodeNoCapacity, "min_free_disk_mb")
		expect.Refused(t, upload(bytes.NewReader([]byte("x"))), specs.CodeResourceLimit, "min_free_disk_mb")
		expect.Equal(t, "the file is as it was", box.Sh(t, "echo small > note; wc -c < data"), "40000000")

		m.disk.Free(t)
		m.awaitCapacity(t, true)
		fork := rig.Create(t, api, specs.CreateRequest{SnapshotID: expect.Value(api.Snapshot(ctx, snapshot))(t).SnapshotID})
		expect.Equal(t, "the fork's file", fork.Sh(t, "wc -c < data"), "40000000")
	}, podman, docker)
}

func TestBothDaemonsWorkOnAFullDiskAndRecover(t *testing.T) {
	onEach(t, func(t *testing.T, kind string) {
		m, ctx := startMachine(t, kind), t.Context()
		api := m.orchestrator.Agent(t, "agent").Service()
		doomed, kept := rig.Create(t, api, specs.CreateRequest{}), rig.Create(t, api, specs.CreateRequest{})
		kept.Sh(t, "echo work > saved")
		reserve := ballast.New(filepath.Clean(m.node.StateDir), 8<<20)
		rig.Await(t, "the node's reserve", reserve.Whole)

		m.disk.Fill(t)
		m.node.Kill(t)
		m.node.Restart(t)
		m.disk.Fill(t)
		m.awaitCapacity(t, false)
		expect.Equal(t, "status", expect.Value(api.Status(ctx, kept.Ref()))(t).State, specs.StateRunning)
		expect.Value(api.Destroy(ctx, doomed.Ref()))(t)
		rig.Await(t, "its container to go", func() bool {
			return len(m.node.Engine.Containers(t, "cynode.sandbox_id="+doomed.SandboxID)) == 0
		})
		destroys := m.orchestrator.Audit(t, adminapi.AuditQuery{Action: "sandbox.destroy", Outcome: adminapi.OutcomeOK})
		expect.Equal(t, "audited destroys", len(destroys), 1)

		m.disk.Free(t)
		m.awaitCapacity(t, true)
		rig.Await(t, "the node's reserve", reserve.Whole)
		rig.Await(t, "other calls", func() bool { return expect.ErrOf(api.Renew(ctx, specs.RenewRequest{SandboxID: kept.SandboxID})) == nil })
		expect.Equal(t, "its work", kept.Sh(t, "cat saved"), "work")
		rig.Create(t, api, specs.CreateRequest{}).Sh(t, "true")
	}, podman, docker)
}
