package connect

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

const (
	dialTimeout = 10 * time.Second
	// idleTimeout is shorter than the server's, so that no call is sent on a connection that the server is closing.
	idleTimeout = time.Minute
	maxIdle     = 64
)

var (
	errBadURL    = errors.New("must be a URL such as https://orchestrator.example.com:12080")
	errPlainHTTP = errors.New("plain HTTP off loopback would expose the token")
)

// Address checks the target's URL.
func (t Target) Address() (*url.URL, error) {
	address, err := url.Parse(t.URL)
	if err != nil || address.Host == "" || (address.Scheme != "http" && address.Scheme != "https") {
		return nil, errBadURL
	}
	if address.Scheme == "http" && !pki.IsLoopback(address.Hostname()) && !t.PlainHTTP {
		return nil, errPlainHTTP
	}
	return address, nil
}

// Client returns a client that has sent nothing yet.
func (t Target) Client() (*rest.Client, error) {
	address, err := t.Address()
	if err != nil {
		return nil, err
	}
	trust := pki.ClientConfig(address.Hostname(), "", "")
	if t.CAFile != "" {
		trust = pki.BundleConfig(address.Hostname(), t.CAFile)
	}
	return &rest.Client{BaseURL: t.URL, Token: t.Token, Transport: newTransport(trust)}, nil
}

func newTransport(trust *tls.Config) explained {
	return explained{&http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSHandshakeTimeout: dialTimeout,
		TLSClientConfig:     trust,
		DisableCompression:  true,
		IdleConnTimeout:     idleTimeout,
		MaxIdleConnsPerHost: maxIdle,
	}}
}

// explained is a transport that adds the orchestrator's address to connection errors.
type explained struct{ *http.Transport }

func (e explained) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := e.Transport.RoundTrip(request)
	if err != nil {
		err = fmt.Errorf("cannot reach the orchestrator at %s://%s: %w", request.URL.Scheme, request.URL.Host, err)
	}
	return response, err
}

// CloseIdle closes the idle connections of a client that Target.Client made.
func CloseIdle(client *rest.Client) {
	if transport, ok := client.Transport.(explained); ok {
		transport.CloseIdleConnections()
	}
}

// ExplainAddress adds to an address's fault the names of the settings that correct it. Other errors stay as they are.
func ExplainAddress(err error, urlName, plainName string) error {
	switch {
	case errors.Is(err, errBadURL):
		return fmt.Errorf("%s %w", urlName, err)
	case errors.Is(err, errPlainHTTP):
		return fmt.Errorf("%w; use https://, or set %s", err, plainName)
	}
	return err
}
