package uplink

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

// stopReportTimeout keeps an orchestrator that does not answer from holding up a restart.
const stopReportTimeout = time.Second

// ReportStop tells the orchestrator that the node is stopping. If that fails, missed heartbeats tell it.
func (u *Uplink) ReportStop() {
	ctx, cancel := context.WithTimeout(context.Background(), stopReportTimeout)
	defer cancel()
	if _, err := ask(ctx, u, nodeapi.ReportStop, rest.None{}); err != nil {
		u.logger.Debug("cannot report the stop", "error", err)
	}
}

// Visitor calls the orchestrator as a node would, without registering. It writes nothing.
type Visitor struct{ uplink *Uplink }

// NewVisitor uses the key in the node's state folder, or a new one if there is none, as the node's first start would.
func NewVisitor(config nodeconfig.Config) (Visitor, error) {
	u := &Uplink{nodeID: config.Node.ID, settings: config.Orchestrator}
	path := filepath.Join(config.Storage.StateDir, IdentityName)
	switch err := statefile.Load(path, identityVersion, &u.identity); {
	case errors.Is(err, fs.ErrNotExist):
		_, u.key, _ = ed25519.GenerateKey(nil) // it never fails
	case err != nil:
		return Visitor{}, err
	case len(u.identity.Seed) != ed25519.SeedSize:
		return Visitor{}, fmt.Errorf("%s holds no key", path)
	default:
		u.key = ed25519.NewKeyFromSeed(u.identity.Seed)
	}
	return Visitor{u}, u.makeTransport()
}

// Transport reaches the orchestrator, and verifies it as the node does.
func (v Visitor) Transport() http.RoundTripper { return v.uplink.transport }

// Check asks whether the node could register with this report.
func (v Visitor) Check(ctx context.Context, report specs.CapabilityReport) (nodeapi.Admission, error) {
	return present(ctx, v.uplink, nodeapi.CheckRegistration, report)
}

// Leave reports how the node's retirement ended.
func (v Visitor) Leave(ctx context.Context, outcome nodeapi.RetireOutcome) error {
	u := v.uplink
	defer u.transport.CloseIdleConnections()
	proof, err := u.prove(token.ForDeparture, outcome)
	if err != nil {
		return err
	}
	departure := nodeapi.Departure{Version: specs.PayloadVersion, PublicKey: token.PublicOf(u.key), Proof: proof}
	_, err = ask(ctx, u, nodeapi.Leave, departure)
	return err
}

// prove signs a payload with the node's key.
func (u *Uplink) prove(audience string, payload any) (_ string, err error) {
	proof := token.New(audience, u.nodeID, time.Minute)
	if proof.Payload, err = json.Marshal(payload); err != nil {
		return "", err
	}
	return token.Sign(u.key, proof)
}
