// Package soak kills and cuts off the parts of a fleet while agents work, and then checks
// that nothing was lost.
package soak

import (
	"context"
	"flag"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

var (
	faults = flag.Int("faults", 0, "how many faults to inject (default: each kind once)")
	seed   = flag.Uint64("seed", 1, "the seed of the faults' order and length")
)

const agents = 4

// startPostgres runs a cluster that this test alone uses, so that it can be crashed.
func startPostgres(t *testing.T) (*rig.Process, string) {
	user, address := testenv.Rootless(t), rig.FreeAddress(t)
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	bin, data := filepath.Dir(append([]string{"/usr/bin/initdb"}, found...)[len(found)]), user.TempDir(t)
	if output, err := user.Command(bin+"/initdb", "--pgdata", data, "--username", "soak", "--auth", "trust", "--encoding", "UTF8", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v: %s", err, output)
	}
	host, port, _ := strings.Cut(address, ":")
	server := rig.Start(t, "PostgreSQL", func() *exec.Cmd { return user.Command(bin+"/postgres", "-D", data, "-h", host, "-p", port, "-k", "") })
	server.AwaitLog(t, "ready to accept connections")
	return server, "postgres://soak@" + address + "/postgres?sslmode=disable"
}

func ollamas(t *testing.T, node *rig.Node) (count, others int) {
	all := node.Engine.Containers(t, node.Label)
	others = len(slices.DeleteFunc(slices.Clone(all), func(name string) bool { return strings.Contains(name, "ollama") }))
	return len(all) - others, others
}

func TestNothingIsLostToFaults(t *testing.T) {
	postgres, url := startPostgres(t)
	options := rig.OrchestratorOptions{DatabaseURL: url, PSK: "soak", Set: []string{"tls.on_loopback: true", rig.QuickHeartbeat}, Plain: *faults > 0}
	replicas := []*rig.Orchestrator{rig.StartOrchestrator(t, options), rig.StartOrchestrator(t, options)}
	random := rand.New(rand.NewPCG(*seed, 0))
	// How long a fault lasts is part of the fault. Nodes count as offline after three seconds.
	last := func(most time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(most)))) }

	kinds := []func(){func() {
		postgres.Signal(t, syscall.SIGQUIT) // its crash stop
		postgres.Wait(t)
		last(time.Second)
		postgres.Start(t)
	}}
	for _, replica := range replicas {
		kinds = append(kinds, func() {
			replica.Kill(t)
			last(time.Second)
			replica.Start(t)
			replica.Connect(t)
		})
	}
	var nodes []*rig.Node
	for _, options := range []rig.NodeOptions{
		{Engine: testenv.Podman(t), Ollama: true}, {Engine: testenv.Docker(t), Ollama: true, DialOut: true}, {Engine: testenv.Podman(t), Set: []string{"sandbox.warm_pool.size: 1"}},
	} {
		node, wire := replicas[0].StartWiredNode(t, options, replicas[1])
		nodes = append(nodes, node)
		kinds = append(kinds, func() {
			node.Kill(t)
			last(time.Second)
			node.Restart(t)
		}, func() {
			wire.Each((*rig.Proxy).Cut)
			last(5 * time.Second)
			wire.Each((*rig.Proxy).Heal)
			wire.Each((*rig.Proxy).Reset)
		})
	}

	work := &load{t: t}
	token := replicas[0].Agent(t, "soak").Token
	for _, replica := range replicas {
		work.services = append(work.services, replica.As(token))
	}
	working, stop := context.WithCancel(t.Context())
	var group sync.WaitGroup
	t.Cleanup(group.Wait)
	for agent := range agents {
		group.Go(func() { work.agent(working, agent) })
	}
	total := max(*faults, len(kinds))
	for i := 0; i < total && !t.Failed(); i++ {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
		}
		before := work.count()
		rig.Await(t, "calls to succeed", func() bool { return work.count() >= before+20 || t.Failed() })
		kinds[i%len(kinds)]()
		for _, node := range nodes[:2] {
			if count, _ := ollamas(t, node); count > 1 {
				t.Errorf("after fault %d, node %s has %d Ollamas", i, node.ID, count)
			}
		}
	}
	stop()
	group.Wait()

	replicas[0].Connect(t)
	for i, node := range nodes {
		node.AwaitReport(t, "an empty node", func(n adminapi.Node) bool { return n.State == adminapi.NodeOnline && n.Sandboxes == 0 })
		node.Stop(t)                                       // which removes its warm pod
		if count, others := ollamas(t, node); others > 0 { // an orphan goes within one look at the engine
			node.Restart(t)
			rig.Await(t, "no container but Ollama and a warm pod", func() bool { _, others = ollamas(t, node); return others <= i/2*2 })
		} else {
			expect.Equal(t, "Ollamas", count, 1-i/2)
		}
	}
	audited := map[string]bool{}
	for _, record := range replicas[0].Audit(t, adminapi.AuditQuery{Actor: "soak"}) {
		audited[record.RequestID] = true
	}
	for _, id := range work.acknowledged {
		if !audited[id] {
			t.Errorf("acknowledged call %s is not in the audit log", id)
		}
	}
	expect.Equal(t, "live sandboxes", len(expect.Value(work.services[0].Service().List(t.Context(), specs.ListRequest{}))(t).Sandboxes), 0)
	t.Logf("seed %d: %d faults, %d calls acknowledged, %d failed, %d sandboxes checked", *seed, total, len(work.acknowledged), work.failed, work.sandboxes)
}
