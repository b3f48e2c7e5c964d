// Package uplink is the node's side of its link to the orchestrator: its identity, its
// registration, its heartbeats and its tunnel.
package uplink

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/nodemanager/internal/eventqueue"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
)

const (
	// IdentityName is the file in the state folder that holds the node's key.
	IdentityName    = "identity.json"
	identityVersion = 1
)

// identity is the node's key, which its id is bound to, and the pin that it joined by.
type identity struct {
	Version int    `json:"version"`
	Seed    []byte `json:"seed"`
	Pin     string `json:"pin,omitempty"`
}

// Uplink calls the orchestrator.
type Uplink struct {
	// Verifier checks what the orchestrator has signed.
	*token.Verifier

	nodeID       string
	settings     nodeconfig.Orchestrator
	logger       *slog.Logger
	identity     identity
	identityPath string
	key          ed25519.PrivateKey
	transport    *http.Transport
	events       *eventqueue.Queue
	// pin is the identity's or, until the node has joined, the join token's.
	pin string

	session  atomic.Pointer[session]
	interval atomic.Int64
}

// New reads the node's key and its undelivered events from its state folder. At the first start it makes the key.
func New(config nodeconfig.Config, logger *slog.Logger) (*Uplink, error) {
	u := &Uplink{
		nodeID:       config.Node.ID,
		settings:     config.Orchestrator,
		logger:       logger,
		identityPath: filepath.Join(config.Storage.StateDir, IdentityName),
	}
	err := statefile.Load(u.identityPath, identityVersion, &u.identity)
	if errors.Is(err, fs.ErrNotExist) {
		u.identity = identity{Version: identityVersion, Seed: make([]byte, ed25519.SeedSize)}
		_, _ = rand.Read(u.identity.Seed) // it never fails
		err = statefile.Save(u.identityPath, u.identity)
	}
	if err != nil {
		return nil, err
	}
	if len(u.identity.Seed) != ed25519.SeedSize {
		return nil, fmt.Errorf("%s holds no key", u.identityPath)
	}
	if u.events, err = eventqueue.Open(config.Storage.StateDir, logger); err != nil {
		return nil, err
	}
	u.key = ed25519.NewKeyFromSeed(u.identity.Seed)
	u.interval.Store(int64(5 * time.Second))
	u.Verifier = token.NewVerifier(func(ctx context.Context) (token.Keyring, error) { return ask(ctx, u, nodeapi.FetchKeys, rest.None{}) })
	return u, u.makeTransport()
}

func (u *Uplink) makeTransport() (err error) {
	u.pin = u.identity.Pin
	if joinToken, _ := u.settings.JoinToken(); joinToken != "" { // registering reports a failure to read it
		if _, u.pin, err = token.SplitJoin(joinToken); err != nil {
			return err
		}
	}
	connect := seconds(u.settings.Timeouts.ConnectSeconds)
	u.transport = &http.Transport{
		Proxy: http.ProxyFromEnvironment, DialContext: (&net.Dialer{Timeout: connect}).DialContext,
		TLSClientConfig: u.trust(), TLSHandshakeTimeout: connect, IdleConnTimeout: time.Minute,
	}
	return nil
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

func (u *Uplink) trust() *tls.Config {
	own := u.settings.TLS
	if own.CABundlePath == "" && own.PinnedSHA256 == "" && u.pin != "" {
		// Asked for this name, an orchestrator shows the fleet's certificate whatever others it has.
		return pki.ClientConfig(pki.OrchestratorName, "", u.pin)
	}
	address, _ := url.Parse(u.settings.URL) // it was checked
	return pki.ClientConfig(address.Hostname(), own.CABundlePath, own.PinnedSHA256)
}

// TrustStatus says how the orchestrator is verified.
func (u *Uplink) TrustStatus() string {
	switch address, _ := url.Parse(u.settings.URL); {
	case address.Scheme != "https":
		return "plain_http"
	case u.settings.TLS.CABundlePath != "":
		return "ca_bundle"
	case cmp.Or(u.settings.TLS.PinnedSHA256, u.pin) != "":
		return "pinned"
	}
	return "system_roots"
}

// client always uses the configured URL, which is the one that the operator trusts and
// that is known to work from here, and not those in the bootstrap payload.
func (u *Uplink) client() *rest.Client {
	client := &rest.Client{BaseURL: u.settings.URL, Transport: u.transport}
	if current := u.session.Load(); current != nil {
		client.Token = current.jwt
	}
	return client
}

func ask[Req, Res any](ctx context.Context, u *Uplink, endpoint rest.Endpoint[Req, Res], req Req) (Res, error) {
	ctx, cancel := context.WithTimeout(ctx, seconds(u.settings.Timeouts.RequestSeconds))
	defer cancel()
	return endpoint.Call(ctx, u.client(), req)
}

// FetchConfig gets the node's configuration, still to be verified.
func (u *Uplink) FetchConfig(ctx context.Context) (nodeapi.SignedConfig, error) {
	return ask(ctx, u, nodeapi.FetchConfig, rest.None{})
}

// Close saves undelivered events, and drops idle connections.
func (u *Uplink) Close() {
	u.events.Close()
	u.transport.CloseIdleConnections()
}
