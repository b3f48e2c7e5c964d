//go:build field

package soak

import (
	"crypto/rand"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

const diskMB = 512

// fleet is two orchestrators on PostgreSQL and three nodes, all connected over TLS.
type fleet struct {
	t        *testing.T
	postgres *rig.Process
	replicas []*rig.Orchestrator
	nodes    []*node
	ledger   *ledger
	// hog owns the sandboxes that write without end.
	hog *owner
}

type node struct {
	*rig.Node
	wire rig.Wire
	// engine and disk are set for a node that has them to itself. Such a node also runs Ollama.
	engine *testenv.PrivateEngine
	disk   testenv.Disk
	// images are those that its own engine had before the first job.
	images   []string
	warmPods int

	mu sync.Mutex
	// destroyed holds when each sandbox was destroyed, until it is seen to be gone.
	destroyed map[string]time.Time
}

func startFleet(t *testing.T) *fleet {
	f := &fleet{t: t, ledger: newLedger(t)}
	options := rig.OrchestratorOptions{
		PSK:   "soak",
		Set:   []string{"tls.on_loopback: true", rig.QuickHeartbeat},
		Plain: *faultCount > 0,
	}
	f.postgres, options.DatabaseURL = startPostgres(t)
	f.replicas = []*rig.Orchestrator{rig.StartOrchestrator(t, options), rig.StartOrchestrator(t, options)}

	podman, docker := &node{disk: testenv.SmallDisk(t, diskMB)}, &node{disk: testenv.SmallDisk(t, diskMB)}
	podman.engine = testenv.PrivatePodman(t, podman.disk.Dir)
	// Without this flag, a dockerd that restarts stops its containers.
	docker.engine = testenv.PrivateDocker(t, docker.disk.Dir, "--live-restore")
	f.add(podman, "podman", rig.NodeOptions{})
	f.add(docker, "docker", rig.NodeOptions{DialOut: true})
	warm := rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{"sandbox.warm_pool.size: 1"}}
	f.add(&node{warmPods: 1}, "warm", warm)
	f.hog = f.newOwner("hog")
	return f
}

// add starts a node. Its id is also a label, by which agents ask for it.
func (f *fleet) add(n *node, name string, options rig.NodeOptions) {
	options.ID = name + "-" + strings.ToLower(rand.Text()[:6])
	labels := options.ID
	if n.engine != nil {
		options.Engine, options.StateDir, options.Ollama = n.engine.Engine, n.disk.Folder(f.t, "state"), true
		labels += ", ollama-" + n.engine.Name
	}
	options.Set = append(options.Set, "node.labels: ["+labels+"]")
	n.Node, n.wire = f.replicas[0].StartWiredNode(f.t, options, f.replicas[1])
	if n.engine != nil {
		n.images = n.imageNames(f.t)
	}
	n.destroyed = map[string]time.Time{}
	f.nodes = append(f.nodes, n)
}

// startPostgres runs a cluster that this test alone uses, so that it can be crashed.
func startPostgres(t *testing.T) (*rig.Process, string) {
	user, address := testenv.Rootless(t), rig.FreeAddress(t)
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	bin, data := filepath.Dir(append([]string{"/usr/bin/initdb"}, found...)[len(found)]), user.TempDir(t)
	initdb := user.Command(bin+"/initdb", "--pgdata", data, "--username", "soak", "--auth", "trust",
		"--encoding", "UTF8", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v: %s", err, output)
	}
	host, port, _ := strings.Cut(address, ":")
	// Only the server crashes, not the machine, so what it has written lasts without fsync.
	server := rig.Start(t, "PostgreSQL", func() *exec.Cmd {
		return user.Command(bin+"/postgres", "-D", data, "-h", host, "-p", port, "-k", "", "-c", "fsync=off")
	})
	server.AwaitLog(t, postgresReady)
	return server, "postgres://soak@" + address + "/postgres?sslmode=disable"
}

const postgresReady = "ready to accept connections"
