// Package preview proxies to web servers in sandboxes. Each preview has its own secret host name.
package preview

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	labelPrefix = "preview-"
	// The rate limit of each preview, on each replica.
	requestsPerSecond = 500
	requestBurst      = 2000
	// maxConnections limits the connections to one port, and is below the limit for a whole sandbox. Further
	// requests wait.
	maxConnections = 48
	idleTimeout    = 15 * time.Second
	headerTimeout  = 5 * time.Minute
	maxHeaderBytes = 256 << 10
)

var hostShape = regexp.MustCompile(`^` + labelPrefix + `[a-z2-7]{26}\.`)

// NewURL returns a new secret address under domain, with the scheme and port of publicURL,
// and the key to store it under.
func NewURL(publicURL, domain string) (address, key string) {
	public, _ := url.Parse(publicURL) // the configuration has validated the URL
	host := labelPrefix + strings.ToLower(rand.Text()) + "." + domain
	key = keyOf(host)
	if public.Port() != "" {
		host = net.JoinHostPort(host, public.Port())
	}
	return public.Scheme + "://" + host + "/", key
}

func keyOf(host string) string {
	host, _, _ = strings.Cut(strings.ToLower(host), ":")
	sum := sha256.Sum256([]byte(host))
	return hex.EncodeToString(sum[:])
}

// Gateway handles every request whose host looks like a preview's, so that the API is never served on such a host.
type Gateway struct {
	api               http.Handler
	store             *store.Store
	proxy             httputil.ReverseProxy
	public            *url.URL
	audit             *audit.Log
	requests, records auth.Limiter
	recording         singleflight.Group
}

// visit is a request's preview, with the origin that its browser sees.
type visit struct {
	store.Preview
	origin     url.URL
	publicPort string
}

var currentVisit = new(callctx.Key[visit])

// NewGateway returns a Gateway that passes requests for all other hosts to api.
func NewGateway(api http.Handler, auditLog *audit.Log, dial func(context.Context, specs.PortRequest) (net.Conn, error), publicURL string) *Gateway {
	g := &Gateway{api: api, store: auditLog.Store, audit: auditLog}
	g.public, _ = url.Parse(publicURL) // the configuration has validated the URL
	g.proxy = httputil.ReverseProxy{
		Rewrite: rewrite, ModifyResponse: adapt, FlushInterval: -1, ErrorLog: log.New(io.Discard, "", 0),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			http.Error(w, "The sandbox's server gave no answer: "+specs.AsError(err).Message, http.StatusBadGateway)
		},
		Transport: &http.Transport{
			MaxConnsPerHost: maxConnections, MaxIdleConnsPerHost: 8, IdleConnTimeout: idleTimeout, DisableCompression: true,
			ResponseHeaderTimeout: headerTimeout, MaxResponseHeaderBytes: maxHeaderBytes,
			DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
				return dial(ctx, currentVisit.From(ctx).PortRequest)
			},
		},
	}
	return g
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !hostShape.MatchString(strings.ToLower(r.Host)) {
		g.api.ServeHTTP(w, r)
		return
	}
	key := keyOf(r.Host)
	found, err := g.store.Preview(r.Context(), key)
	switch {
	case errors.Is(err, store.ErrNotFound):
		http.Error(w, "There is no such preview. It may have expired, or its sandbox has ended.", http.StatusNotFound)
	case err != nil:
		http.Error(w, "The orchestrator's database is unavailable.", http.StatusServiceUnavailable)
	case !g.requests.Bucket(key, requestsPerSecond, requestBurst).Allow():
		http.Error(w, "This preview gets too many requests.", http.StatusTooManyRequests)
	case g.record(r, key, found) != nil:
		http.Error(w, "The visit cannot be audited.", http.StatusServiceUnavailable)
	default:
		// The deadline also ends streams and WebSockets that are open.
		ctx, cancel := context.WithDeadline(r.Context(), found.ExpiresAt)
		defer cancel()
		go g.cancelOnRemoval(ctx, key, cancel)
		origin := url.URL{Scheme: g.public.Scheme, Host: r.Host}
		r = r.WithContext(currentVisit.With(ctx, visit{found, origin, portOf(g.public)}))
		r.Body = io.NopCloser(rest.BodyWithTimeout(w, r))
		g.proxy.ServeHTTP(visitor{rest.TimeoutWriter{ResponseWriter: w}, ctx}, r)
	}
}

// record audits at most one visit a minute for each preview, so that visitors cannot fill the audit log. The
// minute starts once the record is durable, and concurrent visits wait until then.
func (g *Gateway) record(r *http.Request, key string, visited store.Preview) error {
	_, err, _ := g.recording.Do(key, func() (any, error) {
		due := g.records.Bucket(key, 1.0/60, 1)
		if due.Tokens() < 1 {
			return nil, nil
		}
		record := g.audit.New(r.Context(), "preview.visit")
		record.Actor, record.SandboxID, record.TaskID = rest.AddressOf(r), visited.SandboxID, visited.TaskID
		record.Detail = "port " + strconv.Itoa(visited.Port)
		if err := record.Begin(); err != nil {
			return nil, err
		}
		record.End(nil)
		due.Allow()
		return nil, nil
	})
	return err
}
