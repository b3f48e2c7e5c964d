// Package fleet keeps the orchestrator's picture of its nodes: who they are, whether they
// are alive, and which sandboxes they hold.
package fleet

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// AnyNode is the name of a join token that is not for one id.
const AnyNode = "*"

const (
	maxLabels      = 128
	maxReportBytes = 128 << 10
	// maxProofBytes holds the largest report in base64. Anyone can send a proof, and it is decoded before it is verified.
	maxProofBytes = maxReportBytes * 3 / 2
)

// Fleet serves nodes.
type Fleet struct {
	Store   *store.Store
	Keys    *auth.Keys
	Tokens  auth.Tokens
	Links   *links.Links
	Configs *configs.Configs
	Audit   *audit.Log
	Logger  *slog.Logger
	// PSK returns the registration key as it is now, or "" if there is none.
	PSK       func() (string, error)
	Heartbeat time.Duration
	// AllowPlainNodes admits nodes that serve without TLS off loopback.
	AllowPlainNodes bool

	// heard holds the id of every node that has sent this process a heartbeat.
	heard sync.Map
}

func unauthorized(format string, args ...any) error {
	return specs.Errorf(specs.CodeUnauthorized, format, args...)
}

// Register admits a new node, or gives a known one fresh credentials. mayTry is asked before
// the PSK or a join token is looked at.
func (f *Fleet) Register(ctx context.Context, req nodeapi.Registration, mayTry func(context.Context) error) (specs.Bootstrap, error) {
	entry, err := f.examine(ctx, req, mayTry)
	if err == nil && !entry.Known {
		err = f.admit(ctx, req, entry)
	}
	if err != nil {
		return specs.Bootstrap{}, err
	}
	return f.bootstrap(ctx, req.PublicKey, entry.report)
}

func (f *Fleet) readProof(req nodeapi.Registration) (report specs.CapabilityReport, err error) {
	if err := nodeapi.CheckVersion("registration", req.Version); err != nil {
		return report, err
	}
	claims, err := verifyProof(req.Proof, token.ForRegistration, req.PublicKey)
	if err != nil {
		return report, err
	}
	if err := json.Unmarshal(claims.Payload, &report); err != nil {
		return report, specs.Errorf(specs.CodeInvalidArgument, "malformed capability report: %v", err)
	}
	return report, f.checkReport(report)
}

func (f *Fleet) checkReport(report specs.CapabilityReport) error {
	if err := nodeapi.CheckVersion("capability report", report.Version); err != nil {
		return err
	}
	encoded, _ := json.Marshal(report) // it came from JSON
	if !nodeapi.ValidNodeID(report.Node.NodeSlug) || len(report.Node.Labels) > maxLabels || len(encoded) > maxReportBytes {
		return specs.Errorf(specs.CodeInvalidArgument, "a node needs an id of up to 128 letters, digits, dots and hyphens, at most %d labels, and a report under %d bytes", maxLabels, maxReportBytes)
	}
	if report.WorkerAPI.BaseURL == "" {
		return nil
	}
	address, err := url.Parse(report.WorkerAPI.BaseURL)
	if err != nil || (address.Scheme != "https" && (address.Scheme != "http" || (!f.AllowPlainNodes && !pki.IsLoopback(address.Hostname())))) {
		return specs.Errorf(specs.CodeInvalidArgument, "worker_api.public_base_url must be https, unless the orchestrator sets tls.insecure_plain_nodes")
	}
	return nil
}

func (f *Fleet) admit(ctx context.Context, req nodeapi.Registration, entry entry) error {
	id := entry.report.Node.NodeSlug
	record := f.Audit.New(ctx, "node.register")
	record.Actor, record.NodeID, record.TokenID = "node:"+id, id, entry.joinTokenID
	_, err := audit.Do(record, func() (struct{}, error) {
		err := f.Store.AddNode(ctx, token.Fingerprint(req.PublicKey), entry.report, entry.joinTokenID)
		switch {
		case errors.Is(err, store.ErrConflict):
			err = idTaken(id)
		case errors.Is(err, store.ErrTokenSpent):
			err = unauthorized("%v; %s", err, newJoinToken)
		case err == nil:
			f.Logger.Info("a node joined", "node_id", id)
		}
		return struct{}{}, err
	})
	return err
}

func (f *Fleet) bootstrap(ctx context.Context, key ed25519.PublicKey, report specs.CapabilityReport) (specs.Bootstrap, error) {
	layers, err := f.Configs.Layers(ctx)
	if err != nil {
		return specs.Bootstrap{}, auth.Unavailable(err)
	}
	node, err := f.Store.Node(ctx, report.Node.NodeSlug)
	if err == nil {
		node.Capabilities = report
		err = f.Store.SaveReports(node, traitsOf(node))
	}
	if err != nil {
		return specs.Bootstrap{}, auth.Unavailable(err)
	}
	claims := token.New(token.ForOrchestrator, node.NodeID, token.MaxLifetime, nodeapi.ScopeReport, nodeapi.ScopeConfig, nodeapi.ScopeTunnel)
	claims.Key = node.Key
	jwt, jwtErr := f.Keys.Sign(claims)
	certificate, certificateErr := f.Keys.Authority.IssueNode(key, node.Key)
	config, configErr := f.Configs.For(layers, report)
	authority := f.Keys.Authority.Certificate
	return specs.Bootstrap{
		Version:              specs.PayloadVersion,
		IssuedAt:             config.IssuedAt,
		Orchestrator:         config.Orchestrator,
		InitialConfigVersion: config.ConfigVersion,
		Auth: specs.NodeAuth{
			NodeJWT:        jwt,
			ExpiresAt:      claims.ExpiresAt.UTC(),
			CertificatePEM: string(pki.PEM(certificate)),
		},
		Trust:           specs.Trust{CABundlePEM: string(pki.PEM(authority.Raw)), PinnedSPKISHA256: pki.Pin(authority)},
		PullCredentials: specs.PullCredentials{SandboxRegistries: config.SandboxRegistries, ModelCache: config.ModelCache},
	}, errors.Join(jwtErr, certificateErr, configErr)
}

// Authenticate returns the node whose JWT that is, if it grants scope.
func (f *Fleet) Authenticate(ctx context.Context, jwt, scope string) (store.Standing, error) {
	claims, err := f.Keys.Verify(ctx, jwt, token.ForOrchestrator)
	if err != nil || !claims.HasScope(scope) {
		return store.Standing{}, unauthorized("this needs a node's JWT with the scope %s", scope)
	}
	node, err := f.Store.Standing(ctx, claims.Subject)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return node, auth.Unavailable(err)
	case node.Revoked || node.Key != claims.Key:
		return node, unauthorized("node %s was revoked or removed", claims.Subject)
	}
	return node, nil
}
