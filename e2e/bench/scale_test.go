package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/specs"
)

const (
	sandboxesPerNode = 50
	auditRowsPerNode = 1000
)

// fleet is a real orchestrator on PostgreSQL with simulated nodes.
type fleet struct {
	*rig.Orchestrator
	size    int
	session rig.Session
	acks    atomic.Int64
}

func sandboxID(i int) string { return fmt.Sprintf("sb-%026d", i) }

func startFleet(b *testing.B, size int) *fleet {
	ctx, stop := context.WithCancel(b.Context())
	database := testenv.Postgres(b)
	f := &fleet{size: size, Orchestrator: rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true, DatabaseURL: database, Set: []string{"heartbeat_seconds: 5"}})}
	b.Cleanup(stop)
	agent := expect.Value(adminapi.CreateToken.Call(ctx, f.Admin, adminapi.TokenRequest{Name: "bench", MaxSandboxes: 1_000_000}))(b)
	f.session = rig.ConnectMCP(b, f.As(agent.Secret), "/mcp", rig.NewestProtocol, nil)
	var byID sync.Map
	workers := httptest.NewServer(workerAPI(&byID))
	b.Cleanup(workers.Close)
	nodes := make([]*simulated, size)
	together(b, 8, size, func(i int) error {
		n := &simulated{id: fmt.Sprint("node-", i), changed: wakeup.NewSignal(), uplink: rest.Client{BaseURL: f.URL, Transport: new(http.Transport)}}
		for j := range sandboxesPerNode {
			n.hold(sandboxID(j*size + i))
		}
		nodes[i] = n
		byID.Store(n.id, n)
		return n.register(ctx, f.PSK, workers.URL, []string{fmt.Sprint("zone-", i%10)})
	})

	// The past is written straight into the database.
	db := expect.Value(pgx.Connect(ctx, database))(b)
	defer db.Close(ctx)
	expect.Value(db.Exec(ctx, fmt.Sprintf(`
		INSERT INTO sandboxes (resource_id, id, owner, created_by, task_id, job_id, node_id, image, state, workdir, ttl_seconds, created_at, expires_at)
		SELECT id, id, '%[1]s', 'bench', 'task-' || i, 'job-' || i, 'node-' || i %% %[2]d, 'python', 'running', '/workspace', 3600, 1, (extract(epoch FROM now()) + 3600) * 1000
		FROM generate_series(0, %[3]d - 1) i, concat('sb-', lpad(i::text, 26, '0')) id;
		UPDATE nodes SET used = %[4]d;
		INSERT INTO owners VALUES ('%[1]s', %[3]d);
		INSERT INTO audit SELECT 'au-' || left('%[6]s', 4) || lpad(i::text, 22, '0'), 1, 'req', 'bench', '', 'sandbox.exec', 'task-' || i / 20, 'sb-' || lpad((i / 20)::text, 26, '0'),
			'node-' || i %% %[2]d, '', 'true', 'exited', '', 3, '', 0, 0 FROM generate_series(0, %[5]d - 1) i;
		ANALYZE`, agent.Owner, size, size*sandboxesPerNode, sandboxesPerNode, size*auditRowsPerNode, agent.ID[len("tok-"):])))(b)
	expect.Value(db.Exec(ctx, "CHECKPOINT"))(b)

	for _, n := range nodes {
		go n.report(ctx, func() { f.acks.Add(1) })
	}
	rig.Await(b, "every node", func() (all bool) {
		return db.QueryRow(ctx, "SELECT bool_and(online) FROM nodes").Scan(&all) == nil && all
	})
	return f
}

var scaleMeasures = []string{"placement", "placement by label and image", "a routed call", "a page of sandboxes", "a page of the audit log", "a task's audit records", "a page of nodes"}

func (f *fleet) measure(b *testing.B) (all []samples, push samples) {
	ctx := b.Context()
	pick := func() int { return rand.IntN(f.size * (sandboxesPerNode - 2)) }
	for _, call := range []func() error{
		func() error { return expect.ErrOf(f.session.Create(ctx, specs.CreateRequest{})) },
		func() error {
			return expect.ErrOf(f.session.Create(ctx, specs.CreateRequest{NodeLabels: []string{fmt.Sprint("zone-", rand.IntN(10))}, Image: "python:3.12-slim"}))
		},
		func() error {
			return expect.ErrOf(f.session.Exec(ctx, specs.ExecRequest{SandboxID: sandboxID(pick()), Command: "true"}))
		},
		func() error { return expect.ErrOf(f.session.List(ctx, specs.ListRequest{Cursor: sandboxID(pick())})) },
		func() error { return expect.ErrOf(adminapi.ListAudit.Call(ctx, f.Admin, adminapi.AuditQuery{})) },
		func() error {
			return expect.ErrOf(adminapi.ListAudit.Call(ctx, f.Admin, adminapi.AuditQuery{TaskID: fmt.Sprint("task-", pick())}))
		},
		func() error { return expect.ErrOf(adminapi.ListNodes.Call(ctx, f.Admin, adminapi.Page{})) },
	} {
		all = append(all, repeat(300, func() { expect.NoError(b, call()) }))
	}
	for i := range 3 {
		push.time(func() {
			f.Push(b, adminapi.Target{}, fmt.Sprintf("constraints: {max_job_timeout_seconds: %d}", 600+i))
			rig.Await(b, "every acknowledgement", func() bool { return f.acks.Load() >= int64((i+1)*f.size) })
		})
	}
	return all, push
}

func BenchmarkScale(b *testing.B) {
	var times [2][]samples
	var pushes [2]samples
	var peaks [2]string
	for i, size := range []int{100, 1000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			f := startFleet(b, size)
			times[i], pushes[i] = f.measure(b)
			peaks[i] = fmt.Sprintf("%.0f MB", f.PeakMB(b))
		})
	}
	if b.Failed() {
		return
	}
	fmt.Print("\n| Median / p99 | 100 nodes | 1,000 nodes | Ratio of medians |\n| --- | --- | --- | --- |\n")
	for i, what := range scaleMeasures {
		row(what, times[0][i], times[1][i], "%.2f×", times[1][i].median()/times[0][i].median())
	}
	row("a push, until all have acknowledged", pushes[0], pushes[1], "")
	row("the orchestrator's peak memory", peaks[0], peaks[1], "")
}
