package bench

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

// simulated is a node with no containers. It registers, reports, verifies tokens and
// configurations and serves MCP as a real one does.
type simulated struct {
	id       string
	uplink   rest.Client
	verifier *token.Verifier
	changed  wakeup.Signal

	mu   sync.Mutex
	held []nodeapi.Held
	ack  *specs.Acknowledgement
}

var calledNode = new(callctx.Key[*simulated])

// pretence answers for whichever node was called.
type pretence struct{ specs.Service }

func (pretence) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return calledNode.From(ctx).hold(callctx.Assigned.From(ctx).Lease.ResourceID), nil
}

func (pretence) Exec(ctx context.Context, _ specs.ExecRequest) (specs.ExecResult, error) {
	return specs.ExecResult{ExecID: callctx.Assigned.From(ctx).ExecID, Status: specs.StatusExited, ExitCode: new(0), NextCursor: "0.0"}, nil
}

func (n *simulated) hold(id string) specs.Sandbox {
	sandbox := specs.Sandbox{SandboxID: id, State: specs.StateRunning, Workdir: "/workspace", TTLSeconds: 3600, ExpiresAt: time.Now().Add(time.Hour)}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.held = append(n.held, nodeapi.Held{Resource: id, Sandbox: sandbox})
	return sandbox
}

// workerAPI serves every simulated node, each under its own path. The orchestrator still
// keeps separate connections to each.
func workerAPI(nodes *sync.Map) http.Handler {
	tools := mcp.NewHandler(pretence{}, mcp.Options{
		Allow: func(context.Context, string) error { return nil }, Refused: func(context.Context, string, string, string, error) {},
		MaxRequestBytes: func() int64 { return 1 << 20 }, ForPrograms: true, Logger: slog.Default(),
	})
	mux := http.NewServeMux()
	mux.HandleFunc("/{node}/{route...}", func(w http.ResponseWriter, r *http.Request) {
		entry, _ := nodes.Load(r.PathValue("node"))
		n := entry.(*simulated)
		_, err := n.verifier.Verify(r.Context(), rest.Bearer(r), token.ForNode(n.id))
		switch {
		case err != nil:
		case r.PathValue("route") == "mcp":
			assignment, _ := rest.AssignmentOf(r)
			tools.ServeHTTP(w, r.WithContext(callctx.Assigned.With(calledNode.With(r.Context(), n), assignment)))
			return
		default:
			err = n.takeConfig(r)
		}
		if err != nil {
			rest.WriteProblem(w, err)
			return
		}
		fmt.Fprint(w, "{}")
	})
	return mux
}

func (n *simulated) takeConfig(r *http.Request) error {
	var signed nodeapi.SignedConfig
	if err := json.NewDecoder(r.Body).Decode(&signed); err != nil {
		return err
	}
	claims, err := n.verifier.Verify(r.Context(), signed.Token, token.ForConfig(n.id))
	if err == nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.ack = &specs.Acknowledgement{Version: specs.PayloadVersion, NodeSlug: n.id, ConfigVersion: claims.Subject, Status: specs.AckApplied}
		n.changed.Send()
	}
	return err
}

func (n *simulated) register(ctx context.Context, psk, baseURL string, labels []string) error {
	public, private, _ := ed25519.GenerateKey(nil)
	proof := token.New(token.ForRegistration, n.id, time.Minute)
	proof.Payload, _ = json.Marshal(specs.CapabilityReport{
		Version: specs.PayloadVersion, Node: specs.NodeIdentity{NodeSlug: n.id, Labels: labels}, WorkerAPI: specs.WorkerAPI{BaseURL: baseURL + "/" + n.id},
	})
	signed, _ := token.Sign(private, proof)
	bootstrap, err := nodeapi.Register.Call(ctx, &n.uplink, nodeapi.Registration{Version: specs.PayloadVersion, PSK: psk, PublicKey: public, Proof: signed})
	if err != nil {
		return err
	}
	n.uplink.Token = bootstrap.Auth.NodeJWT
	n.verifier = token.NewVerifier(func(ctx context.Context) (token.Keyring, error) {
		return nodeapi.FetchKeys.Call(ctx, &n.uplink, rest.None{})
	})
	return n.verifier.Refresh(ctx)
}

// report sends heartbeats as a real node does: the status once, an inventory with every
// twelfth or when asked, and an acknowledgement at once.
func (n *simulated) report(ctx context.Context, acknowledged func()) {
	status := &nodeapi.Status{Capacity: 100, Images: []string{"docker.io/library/python:3.12-slim"}}
	status.SetOperations(func(string) bool { return true })
	pause := rand.N(5 * time.Second)
	for beats, wanted := rand.IntN(12), false; n.changed.Sleep(ctx, pause); beats++ {
		n.mu.Lock()
		beat := nodeapi.Heartbeat{Version: specs.PayloadVersion, Live: len(n.held), Status: status, Ack: n.ack}
		if n.ack = nil; wanted || beats%12 == 0 {
			beat.Inventory = &nodeapi.Inventory{Sandboxes: n.held}
		}
		n.mu.Unlock()
		reply, err := nodeapi.Report.Call(ctx, &n.uplink, beat)
		if err != nil {
			continue
		}
		if beat.Ack != nil {
			acknowledged()
		}
		if status, wanted, pause = nil, reply.WantInventory, time.Duration(reply.IntervalMS)*time.Millisecond; wanted {
			n.changed.Send()
		}
	}
}
