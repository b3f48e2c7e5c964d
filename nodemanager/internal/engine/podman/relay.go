package podman

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/distribution/reference"
	"oras.land/oras-go/v2/registry/remote/auth"

	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// pullThroughRelay pulls with a bearer token or a private authority, neither of which Podman's API accepts. Podman
// pulls from a relay on loopback that talks to the registry, and the image is then renamed. Manifests pass
// unchanged, so Podman checks and records the registry's own digests.
func (p *podman) pullThroughRelay(ctx context.Context, ref reference.Named, pull engine.Pull) error {
	client, err := pki.ClientTrusting(pull.CABundlePEM)
	if err != nil {
		return err
	}
	defer client.CloseIdleConnections()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	r := newRelay(ref, pull, client)
	server := &http.Server{Handler: r, ReadHeaderTimeout: probeTimeout}
	go server.Serve(listener) //nolint:errcheck // a failure shows as a failed pull
	defer server.Close()

	local, registry := listener.Addr().String(), reference.Domain(ref)
	relayed := local + strings.TrimPrefix(ref.String(), registry)
	id, err := p.pull(ctx, engine.Pull{
		Ref: relayed, Username: "cynode", Secret: r.password, PlainHTTP: true,
		Progress: func(line string) {
			if pull.Progress != nil {
				pull.Progress(strings.ReplaceAll(line, local, registry))
			}
		},
	})
	if err != nil {
		if cause := r.failure.Load(); cause != nil && ctx.Err() == nil {
			return *cause
		}
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), connectTimeout)
	defer cancel()
	return p.rename(ctx, id, relayed, ref)
}

func (p *podman) rename(ctx context.Context, id, from string, to reference.Named) error {
	// A digest cannot be a tag, so make a tag from it. Podman resolves NAME@DIGEST to any image that has the
	// digest and any tag under NAME.
	var tag string
	switch to := to.(type) {
	case reference.Digested:
		tag = strings.Replace(to.Digest().String(), ":", "-", 1)
	case reference.Tagged:
		tag = to.Tag()
	}
	query := url.Values{"repo": {to.Name()}, "tag": {tag}}
	err := p.call(ctx, request{method: http.MethodPost, path: resource("images", id) + "/tag", query: query}, nil)
	// The image now has two names, so this removes only the relay's name and keeps the image.
	return errors.Join(err, p.RemoveImage(ctx, from))
}

// relay is a read-only proxy to one repository, for clients that have its password.
type relay struct {
	ref             reference.Named
	upstream        *auth.Client
	token, password string
	plainHTTP       bool
	failure         atomic.Pointer[error] // why the registry was last unreachable, or refused
}

func newRelay(ref reference.Named, pull engine.Pull, client *http.Client) *relay {
	r := &relay{ref: ref, password: rand.Text(), plainHTTP: pull.PlainHTTP}
	r.upstream = &auth.Client{Client: client, Cache: auth.NewCache()}
	if hasBearerToken(pull) {
		r.token = pull.Secret
	} else {
		credential := auth.Credential{Username: pull.Username, Password: pull.Secret}
		r.upstream.Credential = auth.StaticCredential(reference.Domain(ref), credential)
	}
	return r
}

func (r *relay) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	_, password, _ := req.BasicAuth()
	path := req.URL.Path
	switch {
	case subtle.ConstantTimeCompare([]byte(password), []byte(r.password)) != 1:
		w.Header().Set("WWW-Authenticate", `Basic realm="cynode"`)
		w.WriteHeader(http.StatusUnauthorized)
	case path == "/v2/":
	case req.Method != http.MethodGet && req.Method != http.MethodHead,
		!strings.HasPrefix(path, "/v2/"+reference.Path(r.ref)+"/"), strings.Contains(path, "/../"):
		w.WriteHeader(http.StatusForbidden)
	default:
		r.forward(w, req)
	}
}

func (r *relay) forward(w http.ResponseWriter, req *http.Request) {
	resp, err := r.fetch(req, "https")
	if r.plainHTTP && errors.Is(err, http.ErrSchemeMismatch) {
		resp, err = r.fetch(req, "http")
	}
	if err != nil {
		err = fmt.Errorf("reach the registry: %w", err)
		r.failure.Store(&err)
		w.WriteHeader(http.StatusFailedDependency) // Podman would retry a 5xx
		return
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusUnauthorized { // Podman's own message would name the relay
		err = fmt.Errorf("unauthorized: %s did not accept the node's credentials", reference.Domain(r.ref))
		r.failure.Store(&err)
	}
	for _, name := range []string{"Content-Type", "Content-Length", "Content-Range", "Docker-Content-Digest"} {
		if value := resp.Header.Get(name); value != "" {
			w.Header().Set(name, value)
		}
	}
	w.WriteHeader(resp.StatusCode)
	_, _ = io.Copy(w, resp.Body) // Podman checks lengths and digests
}

// fetch sends req to the registry and follows redirects to blob stores. net/http does not send the token on to
// other hosts.
func (r *relay) fetch(req *http.Request, scheme string) (*http.Response, error) {
	target := url.URL{Scheme: scheme, Host: reference.Domain(r.ref), Path: req.URL.Path}
	if target.Host == "docker.io" {
		target.Host = "registry-1.docker.io"
	}
	out, err := http.NewRequestWithContext(req.Context(), req.Method, target.String(), nil)
	if err != nil {
		return nil, err
	}
	out.Header = http.Header{
		"Accept":          req.Header["Accept"],
		"Range":           req.Header["Range"],
		"Accept-Encoding": {"identity"},
	}
	if r.token != "" { // with this header set, the client answers no challenge
		out.Header.Set("Authorization", "Bearer "+r.token)
	}
	return r.upstream.Do(out)
}
