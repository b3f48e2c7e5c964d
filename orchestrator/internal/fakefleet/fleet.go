// Package fakefleet is an orchestrator's real store, keys, links and fleet, with fake nodes at the
// far end of a network in memory. It is for quick tests of faults under testing/synctest.
package fakefleet

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// Heartbeat is how often the nodes report. It is long, so that an hour costs few writes.
const Heartbeat = 30 * time.Second

// Fleet is a fleet.Fleet that watches its nodes until the test ends.
type Fleet struct {
	*fleet.Fleet
	t            testing.TB
	network      *memnet.Network
	psk          string
	databasePath string
	loops        sync.WaitGroup
}

// New returns a fleet with no nodes, on a new SQLite database.
func New(t testing.TB) *Fleet { return NewWithHeartbeat(t, Heartbeat) }

// NewWithHeartbeat is New with nodes that report at another interval.
func NewWithHeartbeat(t testing.TB, heartbeat time.Duration) *Fleet {
	ctx, logger := t.Context(), slog.New(slog.DiscardHandler)
	path := filepath.Join(t.TempDir(), "cynode.db")
	db := expect.Value(store.OpenSQLite(ctx, path, logger))(t)
	keys := expect.Value(auth.LoadKeys(ctx, db))(t)
	f := &Fleet{t: t, network: memnet.New(t), psk: rand.Text(), databasePath: path}
	toNodes := links.New(db, keys, &auth.Identity{Authority: keys.Authority}, "")
	toNodes.Dial = f.network.Dial
	f.Fleet = &fleet.Fleet{
		Store:           db,
		Keys:            keys,
		Tokens:          auth.Tokens{Store: db},
		Links:           toNodes,
		Configs:         &configs.Configs{Store: db, Keys: keys, Links: toNodes, Logger: logger},
		Audit:           &audit.Log{Store: db, Logger: logger},
		Logger:          logger,
		PSK:             func() (string, error) { return f.psk, nil },
		Heartbeat:       heartbeat,
		AllowPlainNodes: true,
	}
	f.loops.Go(func() { f.Watch(ctx) })
	t.Cleanup(func() {
		toNodes.Close()
		f.loops.Wait()
		expect.NoError(t, db.Close())
	})
	return f
}

// BreakDatabase makes every query about nodes fail, from now on and for the given time.
func (f *Fleet) BreakDatabase(outage time.Duration) {
	db := expect.Value(sql.Open("sqlite", f.databasePath+"?_pragma=busy_timeout(10000)"))(f.t)
	expect.Value(db.Exec(`ALTER TABLE nodes RENAME TO hidden`))(f.t)
	f.loops.Go(func() {
		time.Sleep(outage)
		_, err := db.Exec(`ALTER TABLE hidden RENAME TO nodes`)
		expect.NoError(f.t, errors.Join(err, db.Close()))
	})
}
