package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

const dialTimeout = 10 * time.Second

var errNoToken = errors.New("no token: start `cynode dev`, give the orchestrator's --state-dir, or set CYNODE_URL and CYNODE_TOKEN")

// clientFile reads client.json: from the given state folder, or from the default one of
// `dev` or `orchestrator`, whichever started last.
func (a *app) clientFile() (file adminapi.ClientFile, err error) {
	path := filepath.Join(a.stateDir, adminapi.ClientFileName)
	if a.stateDir == "" {
		path = filepath.Join(paths.Data("dev"), adminapi.ClientFileName)
		other := filepath.Join(paths.Data("orchestrator"), adminapi.ClientFileName)
		dev, devErr := os.Stat(path)
		if daemon, err := os.Stat(other); err == nil && (devErr != nil || daemon.ModTime().After(dev.ModTime())) {
			path = other
		}
	}
	err = statefile.Load(path, adminapi.ClientFileVersion, &file)
	return file, err
}

// target returns the orchestrator's URL and credentials, from the environment or else client.json. The token in
// client.json is used only with that file's URL, so it cannot leak to another address.
func (a *app) target() (adminapi.ClientFile, error) {
	given := adminapi.ClientFile{
		URL:    strings.TrimSuffix(strings.TrimRight(os.Getenv("CYNODE_URL"), "/"), "/mcp"),
		Token:  strings.TrimSpace(os.Getenv("CYNODE_TOKEN")),
		CAFile: os.Getenv("CYNODE_CA_FILE"),
	}
	file, err := a.clientFile()
	if given.URL == "" || given.URL == file.URL {
		given.URL, given.Token = cmp.Or(file.URL, "http://127.0.0.1:12080"), cmp.Or(given.Token, file.Token)
		given.CAFile = cmp.Or(given.CAFile, file.CAFile)
	}
	if given.Token == "" {
		return given, errors.Join(errNoToken, err)
	}
	return given, nil
}

func (a *app) client() (*rest.Client, error) {
	target, err := a.target()
	if err != nil {
		return nil, err
	}
	return clientOf(target)
}

func clientOf(target adminapi.ClientFile) (*rest.Client, error) {
	address, err := url.Parse(target.URL)
	if err != nil || address.Host == "" || (address.Scheme != "http" && address.Scheme != "https") {
		return nil, errors.New("CYNODE_URL must be a URL such as https://orchestrator.example.com:12080")
	}
	if address.Scheme == "http" && !pki.IsLoopback(address.Hostname()) && os.Getenv("CYNODE_INSECURE_PLAIN_HTTP") != "true" {
		return nil, errors.New("plain HTTP off loopback would expose the token; use https://, or set CYNODE_INSECURE_PLAIN_HTTP=true")
	}
	transport := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSHandshakeTimeout: dialTimeout,
		TLSClientConfig:     pki.ClientConfig(address.Hostname(), "", ""),
		DisableCompression:  true,
	}
	if target.CAFile != "" {
		transport.TLSClientConfig = pki.BundleConfig(address.Hostname(), target.CAFile)
	}
	return &rest.Client{BaseURL: target.URL, Token: target.Token, Transport: explained{transport}}, nil
}

// explained is a transport that adds the orchestrator's address to connection errors.
type explained struct{ http.RoundTripper }

func (e explained) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := e.RoundTripper.RoundTrip(request)
	if err != nil {
		err = fmt.Errorf("cannot reach the orchestrator at %s://%s: %w", request.URL.Scheme, request.URL.Host, err)
	}
	return response, err
}

// ask calls an admin endpoint.
func ask[Req, Res any](ctx context.Context, a *app, endpoint rest.Endpoint[Req, Res], req Req) (result Res, err error) {
	client, err := a.client()
	if err != nil {
		return result, err
	}
	return endpoint.Call(ctx, client, req)
}

// everyPage gathers a whole list. fetch returns one page and the cursor of the next.
func everyPage[T any](fetch func(adminapi.Page) ([]T, string, error)) ([]T, error) {
	all := []T{}
	for page := (adminapi.Page{Limit: adminapi.MaxPageSize}); ; {
		items, next, err := fetch(page)
		if all = append(all, items...); err != nil || next == "" {
			return all, err
		}
		page.Cursor = next
	}
}

func isAdmin(client *rest.Client) bool { return strings.HasPrefix(client.Token, token.AdminPrefix) }

// agent returns a client with an agent token. An admin token is exchanged for a delegated token, which acts as
// the sandbox's owner or, if sandboxID is empty, as the owner that all admins share.
func (a *app) agent(ctx context.Context, sandboxID string) (*rest.Client, error) {
	client, err := a.client()
	if err != nil || !isAdmin(client) {
		return client, err
	}
	delegated, err := adminapi.Delegate.Call(ctx, client, adminapi.DelegationRequest{SandboxID: sandboxID})
	client.Token = delegated.Secret
	return client, err
}

func (a *app) sandboxes(ctx context.Context, sandboxID string) (specs.Service, error) {
	client, err := a.agent(ctx, sandboxID)
	if err != nil {
		return nil, err
	}
	return client.Service(), nil
}
