// Package client calls a CyNode fleet from Go.
//
//	fleet, err := client.FromEnvironment()
//	if err != nil {
//		return err
//	}
//	defer fleet.Close()
//	result, err := fleet.Run(ctx, specs.RunRequest{Code: "print(6 * 7)"})
//
// Requests and results are the types of package specs. A call that the fleet refuses returns a [*specs.Error], whose
// code [specs.CodeOf] gives. Any other error means that no answer came from the fleet, so the call may or may not
// have acted. A command that fails or times out is a result, not an error.
//
// The client resends nothing and sets no deadline on a call; the call's context does that.
package client

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/specs"
)

// ErrNoToken is in the error of [New] and [FromEnvironment] if there is no token to call the fleet with.
var ErrNoToken = connect.ErrNoToken

// Config says which fleet to call. Later releases may add fields.
type Config struct {
	// URL is the orchestrator's address, such as https://orchestrator.example.com:12080.
	URL string
	// Token is an agent token. An admin token is exchanged for short-lived agent tokens, which see the sandboxes
	// that all admins share.
	Token string
	// CAFile is a PEM file of the authorities to trust, such as the output of `cynode keys ca`. The default is the
	// system's.
	CAFile string
	// InsecurePlainHTTP allows an http:// URL that is not on loopback, where the token travels in the clear.
	InsecurePlainHTTP bool
	// Transport, if set, sends the requests and decides whom to trust, so CAFile must be empty. Connect and Terminal
	// need one that can upgrade to a WebSocket, as an [http.Transport] can.
	Transport http.RoundTripper

	_ [0]func() // a Config is written with its fields' names and is not compared, so any field can be added
}

// Client calls one fleet. It is safe for concurrent use. It implements [specs.Service] and the later interfaces of
// package specs, so code that needs only some operations can take one of those.
type Client struct {
	api       *rest.Client
	streams   specs.Service
	closeIdle func()
}

// New returns a client for the fleet in config. It reads no CYNODE_ variable and no login, and makes no call.
func New(config Config) (*Client, error) {
	target := connect.Target{
		URL:       connect.BaseURL(config.URL),
		Token:     strings.TrimSpace(config.Token),
		CAFile:    config.CAFile,
		PlainHTTP: config.InsecurePlainHTTP,
	}
	switch {
	case target.Token == "":
		return nil, fmt.Errorf("%w: Config.Token is empty", ErrNoToken)
	case config.Transport != nil && config.CAFile != "":
		return nil, errors.New("Config.CAFile has no effect on a Config.Transport; set only one")
	}
	return open(target, config.Transport, "Config.URL", "Config.InsecurePlainHTTP")
}

// FromEnvironment finds the fleet as the command line does: by CYNODE_URL, CYNODE_TOKEN and CYNODE_CA_FILE, by
// CYNODE_STATE_DIR, by `cynode login`, or as the one that runs on this machine. It makes no call.
func FromEnvironment() (*Client, error) {
	target, err := connect.Find(os.Getenv("CYNODE_STATE_DIR"))
	if err != nil {
		return nil, err
	}
	return open(target.AsAgent(), nil, "CYNODE_URL", "CYNODE_INSECURE_PLAIN_HTTP=true")
}

// open makes a client. Its errors name the caller's settings for the URL and for plain HTTP.
func open(target connect.Target, transport http.RoundTripper, urlName, plainName string) (*Client, error) {
	direct, err := target.Client()
	if err != nil {
		return nil, connect.ExplainAddress(err, urlName, plainName)
	}
	if target.CAFile != "" {
		if _, err := pki.ReadBundle(target.CAFile); err != nil {
			return nil, err
		}
	}
	api := &rest.Client{BaseURL: direct.BaseURL, Token: direct.Token, Transport: cmp.Or(transport, direct.Transport)}
	if connect.IsAdmin(api.Token) {
		api = &rest.Client{BaseURL: api.BaseURL, Transport: newDelegate(api)}
	}
	return &Client{api: api, streams: api.Service(), closeIdle: func() { connect.CloseIdle(direct) }}, nil
}

// Close closes idle connections, except those of a Config.Transport. It ends no call and no sandbox.
func (c *Client) Close() error {
	c.closeIdle()
	return nil
}
