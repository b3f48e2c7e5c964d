package fleet

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

func TestOnAFullDiskOnlyAnOlderNodesEventsWaitInMemory(t *testing.T) {
	disk, logger := testenv.SmallDisk(t, 24), slog.New(slog.DiscardHandler)
	path := filepath.Join(disk.Dir, "db")
	db := expect.Value(store.OpenSQLiteWithReserve(t.Context(), path, ballast.New(disk.Dir, 0), logger))(t)
	defer db.Close()
	f := &Fleet{Store: db, Audit: &audit.Log{Store: db, Logger: logger}}
	disk.Fill(t)
	for !db.DiskIsFull() {
		_ = f.Audit.New(t.Context(), "sandbox.exec").Begin()
	}
	for nodeID, canKeep := range map[string]bool{"older": false, "newer": true} {
		event := nodeapi.Event{ID: ids.New(store.AuditPrefix), At: time.Now(), Action: nodeapi.ActionEgress}
		beat := nodeapi.Heartbeat{Events: []nodeapi.Event{event}, CanKeepEvents: canKeep}
		var reply nodeapi.HeartbeatReply
		expect.NoError(t, f.saveEvents(nodeID, beat, &reply))
		expect.Equal(t, nodeID+" is to keep its events", reply.KeepEvents, canKeep)
	}
	disk.Free(t)
	expect.Equal(t, "recovered", testenv.Eventually(time.Minute, func() bool { return !db.DiskIsFull() }), true)
	query := adminapi.AuditQuery{Action: nodeapi.ActionEgress, Page: adminapi.Page{Limit: 9}}
	stored := expect.Value(db.AuditRecords(t.Context(), query))(t)
	if len(stored) != 1 || stored[0].NodeID != "older" {
		t.Errorf("these events were stored: %+v", stored)
	}
}
