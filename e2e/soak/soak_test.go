//go:build field

package soak

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var (
	faultCount = flag.Int("faults", 0, "how many faults to inject (default: each kind once)")
	seed       = flag.Uint64("seed", 1, "the seed of the faults' order and length")
)

const (
	agentsPerNode = 2
	// callsBetweenFaults is how many calls to a node must succeed before its next fault.
	callsBetweenFaults = 8
	// sharedSpacing is the same for the orchestrators and the database, counting every node's calls. It is
	// long because a fault of theirs excuses calls to any node.
	sharedSpacing = 200
)

func TestFaultsLoseNothingAndFailOnlyWhatTheyMust(t *testing.T) {
	began := time.Now()
	f := startFleet(t)
	working, stopWork := context.WithCancel(t.Context())
	var agents, lanes sync.WaitGroup
	t.Cleanup(agents.Wait)
	worker := f.newOwner("soak")
	for _, n := range f.nodes {
		for range agentsPerNode {
			agents.Go(func() { agent{worker, n}.work(working) })
		}
	}

	var left atomic.Int64
	left.Store(int64(*faultCount))
	for i, lane := range f.lanes() {
		lanes.Go(func() { lane.run(f, rand.New(rand.NewPCG(*seed, uint64(i))), &left) })
	}
	lanes.Wait()
	stopWork()
	agents.Wait()

	f.ledger.judge()
	if restarts, slow := f.ledger.restarts(); *faultCount > 0 && slow > restarts/2 {
		t.Errorf("%d of %d restarts took so long that they excused every call to their node", slow, restarts)
	}
	if !t.Failed() {
		f.awaitNoLeftovers(worker)
		f.checkAudit(worker)
	}
	t.Logf("seed %d, %s\n%s", *seed, time.Since(began).Round(time.Second), f.ledger.report())
}

// lane is a part of the fleet, whose faults come one after another. The lanes run side by side.
type lane struct {
	// node is nil for the orchestrators and the database.
	node *node
	// The lane of a long run repeats all. By default it injects only once, its share of the kinds.
	all, once []kind
}

func (f *fleet) lanes() []lane {
	podman, docker, warm := f.nodes[0], f.nodes[1], f.nodes[2]
	shared := []kind{databaseCrash, orchestratorKill}
	anyNode := []kind{nodeKill, nodeKill, nodeKill, nodeStop, nodeStop, partition, partition, slowRestart}
	ownDisk := slices.Concat(anyNode, []kind{engineKill, engineStop, diskFilled, endlessWriter})
	return []lane{
		{nil, append(shared, orchestratorKill), shared},
		{podman, ownDisk, []kind{engineKill, diskFilled, nodeStop}},
		{docker, ownDisk, []kind{engineStop, endlessWriter, slowRestart}},
		{warm, anyNode, []kind{nodeKill, partition}},
	}
}

func (l lane) run(f *fleet, random *rand.Rand, left *atomic.Int64) {
	if *faultCount == 0 {
		for _, k := range l.once {
			l.inject(f, k, random, callsBetweenFaults)
		}
		return
	}
	spacing := callsBetweenFaults
	if l.node == nil {
		spacing = sharedSpacing
	}
	for !f.t.Failed() {
		for _, i := range random.Perm(len(l.all)) {
			if left.Add(-1) < 0 {
				return
			}
			l.inject(f, l.all[i], random, spacing)
		}
	}
}

func (l lane) inject(f *fleet, k kind, random *rand.Rand, spacing int) {
	before := f.ledger.successes(l.node)
	rig.Await(f.t, "calls to succeed", func() bool { return f.ledger.successes(l.node) >= before+spacing || f.t.Failed() })
	if l.node != nil {
		// A restart would clear what the node had failed to remove.
		f.awaitRemovals(l.node)
	}
	if f.t.Failed() {
		return
	}
	injected := f.ledger.begin(k, l.node)
	k.inject(scene{f, injected, random})
	f.ledger.end(injected)
}

func (f *fleet) checkAudit(worker *owner) {
	audited := map[string]bool{}
	for _, record := range f.replicas[0].Audit(f.t, adminapi.AuditQuery{Actor: worker.name}) {
		audited[record.RequestID] = true
	}
	for _, id := range worker.acknowledged {
		if !audited[id] {
			f.t.Fatalf("the acknowledged call %s is not in the audit log", id)
		}
	}
	live := expect.Value(worker.clients[0].Service().List(f.t.Context(), specs.ListRequest{}))(f.t)
	expect.Equal(f.t, "live sandboxes", len(live.Sandboxes), 0)
}
