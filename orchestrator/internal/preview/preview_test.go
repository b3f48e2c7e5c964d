package preview

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// addPreview stores a node, its sandbox and a preview of that, whose address it returns.
func addPreview(t *testing.T, db *store.Store) string {
	return addPreviewAt(t, db, "http://localhost", 80)
}

func addPreviewAt(t *testing.T, db *store.Store, publicURL string, port int) string {
	node := store.Node{Capabilities: specs.CapabilityReport{Node: specs.NodeIdentity{NodeSlug: "node"}}}
	node.NodeID, node.Status.Capacity = "node", 1
	expect.NoError(t, errors.Join(db.AddNode(t.Context(), "key", node.Capabilities, ""), db.SaveReports(node, nil), db.MarkSeen(node.Standing)))
	box := store.Sandbox{Resource: "sb", Owner: "owner"}
	box.SandboxID, box.NodeID, box.JobID, box.ExpiresAt = "sb", "node", "job", time.Now().Add(time.Hour)
	_, err := db.Reserve(t.Context(), box, 1)
	expect.NoError(t, errors.Join(err, db.SaveReport(t.Context(), box.Resource, box.Sandbox.Sandbox)))
	address, key := NewURL(publicURL, "localhost")
	preview := store.Preview{PortRequest: specs.PortRequest{SandboxID: box.SandboxID, Port: port}, ExpiresAt: box.ExpiresAt}
	expect.NoError(t, db.AddPreview(t.Context(), box.Owner, key, preview, 1))
	return address
}

func TestNoVisitPassesUntilOneIsOnRecord(t *testing.T) {
	path, logger := filepath.Join(t.TempDir(), "db"), slog.New(slog.DiscardHandler)
	db, err := store.OpenSQLite(t.Context(), path, logger)
	expect.NoError(t, err)
	defer db.Close()
	address := addPreview(t, db)

	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	gateway := NewGateway(http.NotFoundHandler(), &audit.Log{Store: db, Logger: logger}, func(ctx context.Context, _ specs.PortRequest) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	}, "http://localhost")
	allVisitsGet := func(status int) {
		var visitors sync.WaitGroup
		for range 20 {
			visitors.Go(func() {
				answer := httptest.NewRecorder()
				if gateway.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)); answer.Code != status {
					t.Errorf("got %d %s, want %d", answer.Code, answer.Body, status)
				}
			})
		}
		visitors.Wait()
	}

	faults, err := sql.Open("sqlite", path)
	expect.NoError(t, err)
	defer faults.Close()
	_, err = faults.ExecContext(t.Context(), `CREATE TRIGGER no_room BEFORE INSERT ON audit BEGIN SELECT RAISE(ABORT, 'the disk is full'); END`)
	expect.NoError(t, err)
	allVisitsGet(http.StatusServiceUnavailable)

	_, err = faults.ExecContext(t.Context(), `DROP TRIGGER no_room`)
	expect.NoError(t, err)
	allVisitsGet(http.StatusOK)
	records, err := db.AuditRecords(t.Context(), adminapi.AuditQuery{Action: "preview.visit", Page: adminapi.Page{Limit: 100}})
	if err != nil || len(records) != 1 {
		t.Errorf("got %d records (%v), want 1", len(records), err)
	}
}

func TestNoVisitPassesOnAFullDisk(t *testing.T) {
	disk, logger := testenv.SmallDisk(t, 24), slog.New(slog.DiscardHandler)
	path := filepath.Join(disk.Dir, "db")
	db := expect.Value(store.OpenSQLiteWithReserve(t.Context(), path, ballast.New(disk.Dir, 0), logger))(t)
	defer db.Close()
	address, log := addPreview(t, db), &audit.Log{Store: db, Logger: logger}
	disk.Fill(t)
	for !db.DiskIsFull() {
		_ = log.New(t.Context(), "sandbox.exec").Begin()
	}
	dial := func(context.Context, specs.PortRequest) (net.Conn, error) { return nil, errors.New("it passed") }
	answer, visit := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
	NewGateway(http.NotFoundHandler(), log, dial, "http://localhost").ServeHTTP(answer, visit)
	expect.Contains(t, answer.Body.String(), "cannot be audited")
}
