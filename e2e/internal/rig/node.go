package rig

import (
	"cmp"
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// NodeOptions varies a node. By default it has a random id, listens on loopback, and has
// BusyBox as its image, no warm pods and no inference. So it pulls nothing.
type NodeOptions struct {
	Engine  testenv.Engine
	ID      string
	DialOut bool
	// StateDir is the node's state folder. By default it is a temporary one.
	StateDir string
	// User runs the node in place of root.
	User *testenv.User
	// Ollama gives it the label ollama-ENGINE, and pushes the tests' Ollama image to that label.
	Ollama bool
	// Set is lines for YAML, and Env more variables. Both override the defaults.
	Set, Env []string
}

// Node is a running `cynode node`. Its containers are removed when the test ends.
type Node struct {
	*Process
	Engine              testenv.Engine
	ID, URL, Dir, Label string
	StateDir            string
	// A change of Program holds from the next start.
	Program      string
	orchestrator *Orchestrator
	lines        []string
}

// LaunchNode starts a node and does not wait for it.
func (o *Orchestrator) LaunchNode(t testing.TB, options NodeOptions) *Node {
	t.Helper()
	n := &Node{
		Engine:       options.Engine,
		ID:           cmp.Or(options.ID, "test-"+strings.ToLower(rand.Text()[:8])),
		Dir:          t.TempDir(),
		orchestrator: o,
	}
	n.StateDir = cmp.Or(options.StateDir, filepath.Join(n.Dir, "state"))
	n.Label, n.Program = "cynode.node_id="+n.ID, o.Program
	if user := options.User; user != nil {
		n.runAs(t, *user)
	}
	n.lines = []string{
		"version: 1", "orchestrator.url: " + o.URL, "orchestrator.tls.ca_bundle_path: " + o.CAFile, "node.id: " + n.ID,
		"storage.state_dir: " + cmp.Or(options.StateDir, "state"),
		"sandbox.runtime: " + n.Engine.Name, "sandbox.default_image: " + n.Engine.Busybox(t), "sandbox.warm_pool.size: 0", "inference.mode: disabled",
	}
	if !options.DialOut {
		scheme, _, _ := strings.Cut(o.URL, ":")
		n.URL = scheme + "://" + FreeAddress(t)
		n.lines = append(n.lines, "worker_api.public_base_url: "+n.URL)
	}
	if label := "ollama-" + n.Engine.Name; options.Ollama {
		o.Push(t, adminapi.Target{Label: label}, "inference_backend: {image: "+n.Engine.Ollama(t)+"}")
		n.lines = append(n.lines, "inference.mode: allow", "node.labels: ["+label+"]")
	}
	config := n.Configure(t, options.Set...)
	t.Cleanup(func() { n.Engine.RemoveAll(t, n.Label) })
	n.Process = Start(t, "node "+n.ID, func() *exec.Cmd {
		cmd := exec.Command(n.Program, "node", "--config", config)
		cmd.Env = Environ()
		if user := options.User; user != nil {
			expect.NoError(t, os.Chmod(config, 0o644))
			cmd = user.Command(n.Program, cmd.Args[1:]...)
		}
		cmd.Env = slices.Concat(cmd.Env, []string{"CYNODE_REGISTER_PSK=" + o.PSK}, n.Engine.Env, options.Env)
		return cmd
	})
	return n
}

// runAs moves the node's programs and folder to where user can reach them.
func (n *Node) runAs(t testing.TB, user testenv.User) {
	t.Helper()
	shared := testenv.Rootless(t) // its home is not on a small disk
	n.Dir = shared.Install(t, n.Program, filepath.Join(filepath.Dir(n.Program), "cynode-guest"))
	n.Program = filepath.Join(n.Dir, filepath.Base(n.Program))
	if _, err := os.Stat(n.StateDir); err != nil {
		n.StateDir = filepath.Join(n.Dir, "state")
		return
	}
	expect.NoError(t, os.Chown(n.StateDir, int(user.Uid), int(user.Gid)))
}

// StartNode returns once the node takes jobs, and with Ollama set once it serves models.
func (o *Orchestrator) StartNode(t testing.TB, options NodeOptions) *Node {
	t.Helper()
	n := o.LaunchNode(t, options)
	n.AwaitReport(t, "being online", func(node adminapi.Node) bool {
		return node.State == adminapi.NodeOnline && (!options.Ollama || len(node.Models) > 0)
	})
	return n
}

// Configure changes node.yaml by lines for YAML, and returns its path. The node reads it at
// SIGHUP or its next start.
func (n *Node) Configure(t testing.TB, lines ...string) string {
	t.Helper()
	n.lines = append(n.lines, lines...)
	return WriteFile(t, filepath.Join(n.Dir, "node.yaml"), YAML(n.lines...))
}

// Restart starts a node that has ended, and returns once it has reported.
func (n *Node) Restart(t testing.TB) {
	t.Helper()
	const ready = "the node is ready"
	before := strings.Count(n.Log(), ready)
	n.Start(t)
	n.Await(t, ready, func() bool { return strings.Count(n.Log(), ready) > before })
}

// AwaitReport waits until the orchestrator describes the node as condition wants.
func (n *Node) AwaitReport(t testing.TB, what string, condition func(adminapi.Node) bool) (node adminapi.Node) {
	t.Helper()
	n.Await(t, what, func() bool {
		var err error
		node, err = adminapi.GetNode.Call(t.Context(), n.orchestrator.Admin, adminapi.NodeName{NodeID: n.ID})
		return err == nil && condition(node)
	})
	return node
}

// AwaitAck waits for the node's answer to a push.
func (n *Node) AwaitAck(t testing.TB, pushed adminapi.Revision) adminapi.NodeConfig {
	t.Helper()
	return n.AwaitReport(t, "an acknowledgement", func(node adminapi.Node) bool {
		return node.Config.ConfigVersion == pushed.ConfigVersion && node.Config.Status != adminapi.ConfigPending
	}).Config
}

// Wire is the network between a node and its orchestrators.
type Wire []*Proxy

// StartWiredNode is StartNode with proxies in both directions. The node reaches o and its replicas in turn.
func (o *Orchestrator) StartWiredNode(t testing.TB, options NodeOptions, replicas ...*Orchestrator) (*Node, Wire) {
	t.Helper()
	targets := []string{HostOf(t, o.URL)}
	for _, replica := range replicas {
		targets = append(targets, HostOf(t, replica.URL))
	}
	scheme, _, _ := strings.Cut(o.URL, ":")
	wire := Wire{StartProxy(t, targets...)}
	options.Set = append(options.Set, "orchestrator.url: "+scheme+"://"+wire[0].Address)
	if !options.DialOut {
		listen := FreeAddress(t)
		wire = append(wire, StartProxy(t, listen))
		options.Set = append(options.Set, "worker_api.public_base_url: "+scheme+"://"+wire[1].Address, "worker_api.listen_port: "+listen[strings.Index(listen, ":")+1:])
	}
	return o.StartNode(t, options), wire
}

// Each calls a method of Proxy on both directions.
func (w Wire) Each(act func(*Proxy)) {
	for _, proxy := range w {
		act(proxy)
	}
}
