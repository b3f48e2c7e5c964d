//go:build field

// Package database tests the orchestrator's database on real disks that fill up.
package database

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// keepFull fills the disk, and takes whatever is freed until stop.
func keepFull(t *testing.T, disk testenv.Disk) (stop func()) {
	disk.Fill(t)
	ctx, cancel := context.WithCancel(t.Context())
	var filler sync.WaitGroup
	filler.Go(func() {
		for backoff.Sleep(ctx, time.Millisecond) {
			disk.Fill(t)
		}
	})
	stop = func() { cancel(); filler.Wait() }
	t.Cleanup(stop)
	return stop
}

func TestTheOrchestratorOnAFullDisk(t *testing.T) {
	ctx, disk := t.Context(), testenv.SmallDisk(t, 48)
	dir := disk.Folder(t, "state")
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{
		Dir: dir,
		Set: []string{rig.QuickHeartbeat, "logging.level: debug", "logging.file_path: " + filepath.Join(dir, "log")},
	})
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)})
	api := o.Agent(t, "agent").Service()
	o.Agent(t, "leaked")
	var boxes []rig.Box
	for range 3 {
		boxes = append(boxes, rig.Create(t, api, specs.CreateRequest{}))
	}
	worker := boxes[2]
	slow := worker.Background(t, "until [ -e done ]; do sleep 0.1; done; echo finished")
	worker.Sh(t, "(sleep 3; touch done) >/dev/null 2>&1 &")

	stop := keepFull(t, disk)
	var refusal error
	rig.Await(t, "a refusal", func() bool {
		_, refusal = api.Exec(ctx, specs.ExecRequest{SandboxID: worker.SandboxID, Command: "seq 5000"})
		return refusal != nil
	})
	expect.Refused(t, refusal, specs.CodeNoCapacity, "disk", "is full")

	essentialCallsWork := func(doomed rig.Box) {
		t.Helper()
		expect.Refused(t, expect.ErrOf(api.Create(ctx, specs.CreateRequest{})), specs.CodeNoCapacity, "is full")
		_, err := api.PutFile(ctx, specs.PutFileRequest{SandboxID: worker.SandboxID, Path: "a"})
		expect.Refused(t, err, specs.CodeNoCapacity, "is full")
		for range 300 { // more than the log has room for
			expect.Equal(t, "state", expect.Value(api.Status(ctx, doomed.Ref()))(t).State, specs.StateRunning)
		}
		expect.Value(api.List(ctx, specs.ListRequest{}))(t)
		expect.Value(api.Destroy(ctx, doomed.Ref()))(t)
		outcomes := map[string]int{}
		for _, record := range o.Audit(t, adminapi.AuditQuery{SandboxID: doomed.SandboxID}) {
			outcomes[record.Action+":"+record.Outcome]++
		}
		expect.Equal(t, "audit", fmt.Sprint(outcomes), "map[sandbox.create:ok:1 sandbox.destroy:ok:1 sandbox.status:ok:300]")
		o.CLI(t, "nodes", "drain", node.ID)
		o.CLI(t, "nodes", "undrain", node.ID)
		since := time.Now()
		node.AwaitReport(t, "a heartbeat", func(n adminapi.Node) bool { return n.LastSeenAt.After(since) })
	}
	essentialCallsWork(boxes[0])
	o.CLI(t, "token", "revoke", "leaked")
	o.CLI(t, "backup", filepath.Join(t.TempDir(), "backup"))

	for _, end := range []func(testing.TB){o.Stop, o.Kill} {
		end(t)
		disk.Fill(t)
		o.Start(t)
		o.Connect(t)
	}
	essentialCallsWork(boxes[1])

	stop()
	disk.Free(t)
	rig.Await(t, "calls to work again", func() bool {
		_, err := api.Exec(ctx, specs.ExecRequest{SandboxID: worker.SandboxID, Command: "true"})
		return err == nil
	})
	rig.Create(t, api, specs.CreateRequest{})
	expect.Equal(t, "the slow command's output",
		expect.Value(api.Wait(ctx, specs.WaitRequest{SandboxID: worker.SandboxID, ExecID: slow}))(t).Stdout, "finished\n")
	rig.Await(t, "the ballast and the log to be back", func() bool {
		ballast := expect.Value(os.Stat(filepath.Join(dir, "ballast")))(t)
		log := expect.Value(os.ReadFile(filepath.Join(dir, "log")))(t)
		return ballast.Size() == 2<<20 && strings.Contains(string(log), "the disk has room again")
	})
	expect.Equal(t, "audited revocations", len(o.Audit(t, adminapi.AuditQuery{Action: "token.revoke", Outcome: "ok"})), 1)
}
