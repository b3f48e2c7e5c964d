package uplink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

// session is what one registration grants.
type session struct {
	jwt     string
	renewAt time.Time
	serving *tls.Config
}

// Register introduces the node, trying until the orchestrator answers. A refusal is final.
func (u *Uplink) Register(ctx context.Context, report specs.CapabilityReport) error {
	for pause := (backoff.Backoff{Min: 200 * time.Millisecond, Max: 10 * time.Second}); ; {
		err := u.register(ctx, report)
		if err == nil || IsRefusal(err) {
			return err
		}
		if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
			err = fmt.Errorf("%w; set orchestrator.tls.ca_bundle_path or pinned_sha256, or use a join token", err)
		}
		u.logger.Warn("cannot register yet", "url", u.settings.URL, "error", err)
		if !pause.Wait(ctx) {
			return ctx.Err()
		}
	}
}

func (u *Uplink) register(ctx context.Context, report specs.CapabilityReport) error {
	bootstrap, err := present(ctx, u, nodeapi.Register, report)
	if err == nil {
		err = u.accept(bootstrap)
	}
	if err != nil {
		return fmt.Errorf("register: %w", err)
	}
	return nil
}

// present sends the node's credentials. It needs the PSK or a join token only until it has joined. After that the
// key is enough, so a secret that cannot be read matters only if the node is refused.
func present[Res any](
	ctx context.Context, u *Uplink, endpoint rest.Endpoint[nodeapi.Registration, Res], report specs.CapabilityReport,
) (result Res, err error) {
	req := nodeapi.Registration{Version: specs.PayloadVersion, PublicKey: token.PublicOf(u.key)}
	psk, pskErr := u.settings.PSK()
	joinToken, joinErr := u.settings.JoinToken()
	req.PSK = psk
	req.JoinToken, _, _ = strings.Cut(joinToken, ".")
	if req.Proof, err = u.prove(token.ForRegistration, report); err != nil {
		return result, err
	}
	result, err = ask(ctx, u, endpoint, req)
	if specs.CodeOf(err) == specs.CodeUnauthorized {
		err = errors.Join(err, pskErr, joinErr)
	}
	return result, err
}

// IsRefusal reports whether the orchestrator has answered that it does not let the node in.
func IsRefusal(err error) bool {
	refusals := []specs.Code{specs.CodeUnauthorized, specs.CodeForbidden, specs.CodeInvalidArgument}
	return slices.Contains(refusals, specs.CodeOf(err))
}

func (u *Uplink) accept(bootstrap specs.Bootstrap) error {
	if err := nodeapi.CheckVersion("bootstrap payload", bootstrap.Version); err != nil {
		return err
	}
	certificate, _ := pem.Decode([]byte(bootstrap.Auth.CertificatePEM))
	authority := x509.NewCertPool()
	if certificate == nil || !authority.AppendCertsFromPEM([]byte(bootstrap.Trust.CABundlePEM)) {
		return errors.New("the bootstrap payload lacks its certificates")
	}
	if u.pin != u.identity.Pin {
		u.identity.Pin = u.pin
		if err := statefile.Save(u.identityPath, u.identity); err != nil {
			return err
		}
	}
	u.session.Store(&session{
		jwt: bootstrap.Auth.NodeJWT, renewAt: time.Now().Add(bootstrap.Auth.ExpiresAt.Sub(bootstrap.IssuedAt) / 3).Round(0),
		serving: &tls.Config{
			MinVersion:   tls.VersionTLS13,
			Certificates: []tls.Certificate{{Certificate: [][]byte{certificate.Bytes}, PrivateKey: u.key}},
			ClientAuth:   tls.RequireAndVerifyClientCert,
			ClientCAs:    authority,
			VerifyConnection: func(state tls.ConnectionState) error {
				return state.PeerCertificates[0].VerifyHostname(pki.OrchestratorName)
			},
		},
	})
	return nil
}

// ServerTLS admits only the orchestrator, and always shows the node's latest certificate.
func (u *Uplink) ServerTLS() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return u.session.Load().serving, nil
	}}
}
