package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// smallStore is a store with a reserve on a disk of its own. It has no ballast, as if a writer took all that is
// given back to the file system.
type smallStore struct {
	*Store
	t    *testing.T
	disk testenv.Disk
}

// onFullDisk returns a store that has begun to refuse ordinary calls.
func onFullDisk(t *testing.T) *smallStore {
	t.Parallel()
	s := &smallStore{t: t, disk: testenv.SmallDisk(t, 24)}
	s.open()
	t.Cleanup(func() { _ = s.Close() })
	expect.NoError(t, s.AuditCommand(commandRecord(), "before"))
	s.disk.Fill(t)
	var err error
	for err == nil {
		err = s.AuditCommand(commandRecord(), strings.Repeat("x", maxCommandText))
	}
	expect.Refused(t, err, specs.CodeNoCapacity, "is full")
	expect.Equal(t, "pieces after ordinary calls", s.reserve.pieces.Load(), reservePieces)
	return s
}

func (s *smallStore) open() {
	path := filepath.Join(s.disk.Dir, "db")
	s.Store = expect.Value(OpenSQLiteWithReserve(s.t.Context(), path, ballast.New(s.disk.Dir, 0), unlogged))(s.t)
}

func commandRecord() adminapi.AuditRecord {
	record := auditRecord("sandbox.exec")
	record.ExecID, record.SandboxID = ids.New(CommandPrefix), "sb"
	return record
}

// usePiece writes about as much as one piece of the reserve holds.
func (s *smallStore) usePiece() error {
	return s.journal.commit(statement{`INSERT INTO secrets VALUES ($1, zeroblob($2))`, []any{ids.New("s"), pieceBytes}})
}

func TestAFullDiskStopsOnlyOrdinaryCalls(t *testing.T) {
	s := onFullDisk(t)
	ctx := t.Context()
	essentialCalls := func() {
		t.Helper()
		expect.NoError(t, s.usePiece())
		for _, action := range []string{"sandbox.destroy", "sandbox.status", "sandbox.list", "token.revoke"} {
			record := auditRecord(action)
			expect.NoError(t, s.Audit(record))
			record.Outcome = adminapi.OutcomeOK
			s.CompleteAudit(record)
			latest := adminapi.AuditQuery{Action: action, Page: adminapi.Page{Limit: 1}}
			stored := expect.Value(s.AuditRecords(ctx, latest))(t)[0]
			expect.Equal(t, action, stored.ID+stored.Outcome, record.ID+record.Outcome)
		}
		expect.Refused(t, s.Audit(auditRecord("sandbox.put_file")), specs.CodeNoCapacity)
		_, err := s.Reserve(ctx, reservation("owner", "n"), 1, auditRecord("sandbox.create"))
		expect.Refused(t, err, specs.CodeNoCapacity)
	}
	fixture{T: t, Store: s.Store}.addOnlineNode("n", 1)
	essentialCalls()
	expect.NoError(t, s.Close())
	s.disk.Fill(t)
	s.open()
	for range 4 { // more than the log has room for
		essentialCalls()
	}

	event := auditRecord("egress")
	event.Outcome = "allowed"
	expect.NoError(t, s.Audit(event))
	command := expect.Value(s.Commands(ctx, "sb", "", 1))(t)[0]
	command.Status, command.Stdout = specs.StatusExited, make([]byte, 2*pieceBytes)
	pieces := s.reserve.pieces.Load()
	s.SaveCommand(command)
	expect.Equal(t, "the status while the disk is full", expect.Value(s.Commands(ctx, "sb", "", 1))(t)[0].Status, specs.StatusRunning)
	expect.Equal(t, "pieces after a command's output", s.reserve.pieces.Load(), pieces)

	s.disk.Free(t)
	expect.Equal(t, "recovered", testenv.Eventually(time.Minute, func() bool { return !s.DiskIsFull() }), true)
	expect.NoError(t, s.Audit(auditRecord("sandbox.put_file")))
	expect.Equal(t, "pieces", s.reserve.pieces.Load(), reservePieces)
	expect.Equal(t, "the output that waited", len(expect.Value(s.Commands(ctx, "sb", "", 1))(t)[0].Stdout), 2*pieceBytes)
	events := expect.Value(s.AuditRecords(ctx, adminapi.AuditQuery{Action: "egress", Page: adminapi.Page{Limit: 9}}))(t)
	expect.Equal(t, "the events that waited", len(events), 1)
	expect.Equal(t, "integrity", expect.Value(get(ctx, s.Store, single[string], `PRAGMA quick_check`))(t), "ok")
}

func TestOneTokenCannotUseUpTheReserve(t *testing.T) {
	s := onFullDisk(t)
	call := func(token, action string) error {
		record := auditRecord(action)
		record.TokenID = token
		return s.Audit(record)
	}
	for s.reserve.pieces.Load() > reservePieces/2 {
		expect.NoError(t, s.usePiece())
	}
	for range callsOnLowReserve["sandbox.status"] - 1 {
		s.reserve.shares.take("greedy", "sandbox.status")
	}
	expect.NoError(t, call("greedy", "sandbox.status"))
	expect.Refused(t, call("greedy", "sandbox.status"), specs.CodeNoCapacity, "is full")
	expect.NoError(t, errors.Join(call("greedy", "sandbox.destroy"), call("other", "sandbox.status")))

	var err error
	for err == nil {
		err = s.usePiece()
	}
	expect.Refused(t, err, specs.CodeNoCapacity, "is full")
	expect.Value(s.AuditRecords(t.Context(), adminapi.AuditQuery{}))(t)
}

func TestTheLastRunsLogIsNeverReplayed(t *testing.T) {
	t.Parallel()
	ctx, dir := t.Context(), t.TempDir()
	path := filepath.Join(dir, "db")
	run := func(secret string) string {
		s := expect.Value(OpenSQLiteWithReserve(ctx, path, ballast.New(dir, 0), unlogged))(t)
		defer s.Close()
		return string(expect.Value(s.Secret(ctx, "name", []byte(secret)))(t))
	}
	run("first")
	other := expect.Value(OpenSQLite(ctx, path, unlogged))(t)
	expect.NoError(t, errors.Join(other.changeOne(ctx, `UPDATE secrets SET value = $1`, []byte("changed")), other.Close()))
	expect.Value(os.Stat(logOf(path).secondName))(t)
	expect.Equal(t, "the secret", run("third"), "changed")
}
