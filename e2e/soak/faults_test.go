//go:build field

package soak

import (
	"math/rand/v2"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// kind is a sort of fault.
type kind struct {
	name string
	// inject returns once the broken part is back in service.
	inject func(scene)
	// explain returns why the fault may fail a call that overlapped it, or "" if it may not.
	explain func(*fault, failure) string
}

// scene is what the injection of one fault works with.
type scene struct {
	*fleet
	*fault
	random *rand.Rand
}

// last lets a fault last for up to most.
func (s scene) last(most time.Duration) { time.Sleep(time.Duration(s.random.Int64N(int64(most)))) }

var databaseCrash = kind{"the database crashes", func(s scene) {
	s.postgres.Signal(s.t, syscall.SIGQUIT) // its immediate stop
	s.postgres.Wait(s.t)
	s.last(time.Second)
	before := strings.Count(s.postgres.Log(), postgresReady)
	s.postgres.Start(s.t)
	s.postgres.Await(s.t, "its recovery", func() bool { return strings.Count(s.postgres.Log(), postgresReady) > before })
	for _, replica := range s.replicas {
		replica.Connect(s.t)
	}
}, explainDatabase}

var orchestratorKill = kind{"an orchestrator is killed", func(s scene) {
	s.replica = s.random.IntN(len(s.replicas))
	replica := s.replicas[s.replica]
	replica.Kill(s.t)
	s.last(time.Second)
	replica.Start(s.t)
	replica.Connect(s.t)
}, explainOrchestrator}

var nodeKill = kind{"a node is killed", func(s scene) {
	s.node.Kill(s.t)
	s.restartNode(0)
}, explainNode}

var nodeStop = kind{"a node is stopped", func(s scene) {
	s.node.Stop(s.t)
	s.restartNode(0)
}, explainNode}

// A node counts as offline after three seconds.
var slowRestart = kind{"a node is killed, and down for 6 s", func(s scene) {
	s.node.Kill(s.t)
	s.restartNode(6 * time.Second)
}, explainNode}

func (s scene) restartNode(after time.Duration) {
	s.restarted = true
	time.Sleep(after)
	s.last(time.Second)
	s.node.Restart(s.t)
	s.outage = time.Since(s.began)
	s.awaitServiceSince(time.Time{}) // the node has just reported
}

var partition = kind{"a node is cut off", func(s scene) {
	s.node.wire.Each((*rig.Proxy).Cut)
	s.last(4 * time.Second)
	s.node.wire.Each((*rig.Proxy).Heal)
	s.node.wire.Each((*rig.Proxy).Reset)
	s.awaitService()
	s.outage = time.Since(s.began)
}, explainNode}

var engineKill = kind{"an engine is killed", func(s scene) {
	s.node.engine.Kill(s.t)
	s.restartEngine()
}, explainEngine}

var engineStop = kind{"an engine is stopped", func(s scene) {
	s.node.engine.Stop(s.t)
	s.restartEngine()
}, explainEngine}

func (s scene) restartEngine() {
	s.last(time.Second)
	s.node.engine.Start(s.t)
	s.awaitService()
}

var diskFilled = kind{"a node's disk is filled from outside", func(s scene) {
	// It stays full whatever the node frees, for a number of calls that need no room.
	before := s.ledger.successes(s.node)
	giveUp := time.Now().Add(3 * time.Second)
	for s.ledger.successes(s.node) < before+callsBetweenFaults && time.Now().Before(giveUp) {
		s.node.disk.Fill(s.t)
		time.Sleep(100 * time.Millisecond)
	}
	s.node.disk.Free(s.t)
	s.awaitService()
}, explainDisk}

// endlessWrites go on until they are stopped: into one file, into many, and into one that is deleted.
var endlessWrites = []string{
	"cat /dev/zero > big",
	"i=0; while head -c 1000000 /dev/zero > small$i; do i=$((i+1)); done; exit 1",
	"exec 3> gone; rm gone; cat /dev/zero >&3",
}

// A sandbox that writes without end explains no failure at all.
var endlessWriter = kind{"a sandbox writes without end", func(s scene) {
	hog := agent{s.hog, s.node}
	id, ok := hog.create(specs.CreateRequest{Inference: new(false)})
	if !ok {
		return
	}
	command := endlessWrites[s.random.IntN(len(endlessWrites))]
	hog.insist(operations.Exec.Tool, 0, func(c client) error {
		result, err := c.Exec(c.ctx, specs.ExecRequest{SandboxID: id, Command: command, WaitSeconds: new(120.0)})
		if err == nil && (result.Status == specs.StatusRunning || rig.Succeeded(result)) {
			return wrong("%q was not stopped: %+v", command, result)
		}
		return err
	})
	hog.insist(operations.Exec.Tool, 0, func(c client) error {
		return c.run(specs.ExecRequest{SandboxID: id, Command: "rm -f big small*"}, outcome{})
	})
	hog.destroy(id)
	s.awaitService()
}, func(*fault, failure) string { return "" }}

// awaitService waits for a report, newer than the fault, in which the node takes jobs.
func (s scene) awaitService() { s.awaitServiceSince(time.Now()) }

func (s scene) awaitServiceSince(mended time.Time) {
	s.node.AwaitReport(s.t, "taking jobs again", func(n adminapi.Node) bool {
		servesModels := s.node.engine == nil || len(n.Models) > 0
		return n.State == adminapi.NodeOnline && n.LastSeenAt.After(mended) && n.Capacity > 0 && servesModels
	})
}
