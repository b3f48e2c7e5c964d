package fakefleet

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

// Node is a fake node behind a real MCP server and real REST routes. Its faults are named for the
// tools. Those in Before run ahead of a call. Those in After run once the node has acted and
// before it answers; their errors are ignored.
type Node struct {
	*Sandboxes
	Before, After faults.Points
	ID            string

	fleet     *Fleet
	address   string
	service   specs.Service
	server    atomic.Pointer[http.Server]
	reported  atomic.Pointer[nodeapi.Status]
	reporting atomic.Bool
	load      atomic.Value
}

// AddNode registers a node and brings it online. It has room for 10 sandboxes and reports every
// operation, unless changes say otherwise.
func (f *Fleet) AddNode(id string, changes ...func(*nodeapi.Status)) *Node {
	return f.add(id, "http://"+id+":80", changes...)
}

func (f *Fleet) add(id, baseURL string, changes ...func(*nodeapi.Status)) *Node {
	n := &Node{Sandboxes: newSandboxes(), ID: id, fleet: f, address: id + ":80"}
	n.service = n.Sandboxes
	n.register(baseURL)
	n.Start()
	n.Report(changes...)
	f.t.Cleanup(n.Stop)
	f.loops.Go(func() {
		for backoff.Sleep(f.t.Context(), f.Heartbeat) {
			if n.reporting.Load() {
				_ = n.beat() // the test sees a failure as the node going offline
			}
		}
	})
	return n
}

func (n *Node) register(baseURL string) {
	t := n.fleet.t
	public, private, err := ed25519.GenerateKey(nil)
	expect.NoError(t, err)
	proof := token.New(token.ForRegistration, n.ID, time.Minute)
	proof.Payload = expect.Value(json.Marshal(specs.CapabilityReport{
		Version:   specs.PayloadVersion,
		Node:      specs.NodeIdentity{NodeSlug: n.ID},
		WorkerAPI: specs.WorkerAPI{BaseURL: baseURL},
	}))(t)
	registration := nodeapi.Registration{
		Version:   specs.PayloadVersion,
		PSK:       n.fleet.psk,
		PublicKey: public,
		Proof:     expect.Value(token.Sign(private, proof))(t),
	}
	expect.Value(n.fleet.Register(t.Context(), registration, func(context.Context) error { return nil }))(t)
}

// Report sends a heartbeat now, with the status that AddNode describes.
func (n *Node) Report(changes ...func(*nodeapi.Status)) {
	status := nodeapi.Status{Release: "fake", Capacity: 10}
	status.SetOperations(func(string) bool { return true })
	for _, change := range changes {
		change(&status)
	}
	n.reported.Store(&status)
	expect.NoError(n.fleet.t, n.beat())
}

// ReportLoad sends a heartbeat now, with a load that later heartbeats repeat.
func (n *Node) ReportLoad(load nodeapi.Load) {
	n.load.Store(load)
	expect.NoError(n.fleet.t, n.beat())
}

func (n *Node) beat() error {
	ctx := n.fleet.t.Context()
	standing, err := n.fleet.Store.Standing(ctx, n.ID)
	if err != nil {
		return err
	}
	held := n.Held()
	load, _ := n.load.Load().(nodeapi.Load)
	reply, err := n.fleet.Report(ctx, standing, nodeapi.Heartbeat{
		Version:   specs.PayloadVersion,
		Live:      len(held),
		Load:      load,
		Status:    n.reported.Load(),
		Inventory: &nodeapi.Inventory{Sandboxes: held},
	})
	for _, resource := range reply.Destroy {
		n.Lose(resource)
	}
	return err
}

// Start has the node listen and send heartbeats, also after Stop or Partition.
func (n *Node) Start() {
	gate := operations.Gate{
		Allow:   n.Before.Reach,
		Refused: func(context.Context, string, string, string, error) {},
		Observe: func(ctx context.Context, tool string, _ time.Duration, _ error) { _ = n.After.Reach(ctx, tool) },
	}
	maxBytes := func() int64 { return operations.MaxRequestBytes }
	routes := rest.NewServer(n.fleet.Logger, nil)
	routes.MountMCP(mcp.NewHandler(n.service, mcp.Options{
		Allow:           gate.Allow,
		Refused:         gate.Refused,
		Observe:         gate.Observe,
		MaxRequestBytes: maxBytes,
		ForPrograms:     true,
		Logger:          n.fleet.Logger,
	}), readAssignment)
	rest.Sandboxes{Service: n.service, Gate: gate, MaxRequestBytes: maxBytes}.Mount(routes, readAssignment)
	if n.server.Load() != nil {
		n.Stop()
	}
	server, listener := rest.NewHTTPServer(routes, n.fleet.Logger), n.fleet.network.Listen(n.address)
	go func() { _ = server.Serve(listener) }() // it ends by Stop
	n.server.Store(server)
	n.fleet.network.Heal(n.address)
	n.reporting.Store(true)
}

// Serve restarts the node with a service that embeds its Sandboxes, and answers some calls in its own way.
func (n *Node) Serve(service specs.Service) {
	n.service = service
	n.Start()
}

func readAssignment(r *http.Request) (context.Context, error) {
	assignment, err := rest.AssignmentOf(r)
	return callctx.Assigned.With(r.Context(), assignment), err
}

// Stop is the node's process ending: connections are refused, heartbeats stop, and sandboxes stay.
func (n *Node) Stop() {
	n.reporting.Store(false)
	_ = n.server.Load().Close()
}

// Partition cuts the node off without a sign: calls to it hang, and heartbeats stop.
func (n *Node) Partition() {
	n.reporting.Store(false)
	n.fleet.network.Partition(n.address)
}

// DropLink is a fault that closes every connection to the node. In After, it loses the answer to
// a call that has acted.
func (n *Node) DropLink(context.Context) error {
	n.fleet.network.Reset(n.address)
	return nil
}

// Mute stops the node's heartbeats, while it goes on serving.
func (n *Node) Mute() { n.reporting.Store(false) }
