// Package egress is the HTTP proxy through which a sandbox, which has no network of its
// own, reaches the hosts that its policy allows.
package egress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/cynode-dev/cynode/specs"
)

const (
	maxConnectionsPerJob = 128
	// Each job is rate-limited, since every request costs a DNS look-up and an audit record.
	requestsPerSecond = 200
	requestBurst      = 1000

	resolveTimeout = 15 * time.Second
	dialTimeout    = 30 * time.Second
	idleTimeout    = 10 * time.Minute
)

// Resolver is satisfied by *net.Resolver.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Dialer is satisfied by *net.Dialer. It is given only addresses, never names.
type Dialer interface {
	DialContext(ctx context.Context, network, address string) (net.Conn, error)
}

// Options configures a Proxy. Unset fields default to the host's network and to slog.Default().
type Options struct {
	Resolver Resolver
	Dialer   Dialer
	// OwnAddresses lists the node's addresses, as net.InterfaceAddrs does.
	OwnAddresses func() ([]net.Addr, error)
	Logger       *slog.Logger
}

// Job is one sandbox's policy.
type Job struct {
	// Allow returns an error, which the sandbox sees, to refuse a destination. host is an IP address without
	// brackets, or a lower-case ASCII name without a final dot. namedService is true for a service that the
	// operator listed, which may have a private address.
	Allow func(host string, port int) (namedService bool, err error)
	// Record, if set, is called once per request, before any data passes. It must not block.
	Record func(Decision)
}

// Decision is the outcome of one request. It holds no path, query or header.
type Decision struct {
	Host string
	Port int
	// Allowed is true if policy let the request through, even if the host was unreachable.
	Allowed bool
	// Address is the IP address and port that the proxy connected to, if any.
	Address string
	// Reason is why the request was refused or failed.
	Reason string
}

// Proxy serves the egress of all a node's jobs.
type Proxy struct{ options Options }

// New returns a Proxy.
func New(options Options) *Proxy {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Resolver == nil {
		options.Resolver = net.DefaultResolver
	}
	if options.Dialer == nil {
		options.Dialer = &net.Dialer{}
	}
	if options.OwnAddresses == nil {
		options.OwnAddresses = net.InterfaceAddrs
	}
	return &Proxy{options}
}

// Handler returns the handler for one job. Call it once per job, because the handler tracks the job's limits.
// Closing the http.Server does not end CONNECT tunnels; cancel its BaseContext for that.
func (p *Proxy) Handler(job Job) http.Handler {
	return &handler{
		Proxy: p,
		job:   job,
		pace:  rate.NewLimiter(requestsPerSecond, requestBurst),
		slots: make(chan struct{}, maxConnectionsPerJob),
	}
}

type handler struct {
	*Proxy
	job   Job
	pace  *rate.Limiter
	slots chan struct{}
}

// failure is the HTTP status and reason for a refused or failed request.
type failure struct {
	status int
	reason string
}

func fail(status int, format string, args ...any) *failure {
	return &failure{status, fmt.Sprintf(format, args...)}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h.pace.Wait(r.Context()) != nil {
		panic(http.ErrAbortHandler)
	}
	host, port, failed := destination(r)
	decision := Decision{Host: host, Port: port}
	if failed != nil {
		h.refuse(w, r, decision, failed)
		return
	}
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
	default:
		h.refuse(w, r, decision, fail(http.StatusTooManyRequests, "this sandbox already has %d connections open", maxConnectionsPerJob))
		return
	}
	upstream, failed := h.connect(r.Context(), &decision)
	if failed != nil {
		h.refuse(w, r, decision, failed)
		return
	}
	defer upstream.Close()
	h.record(decision)

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	idle := time.AfterFunc(idleTimeout, cancel)
	defer idle.Stop()
	watched := &watchedConn{upstream, idle}
	if r.Method == http.MethodConnect {
		h.tunnel(ctx, w, watched)
	} else {
		h.forward(w, r.WithContext(ctx), watched)
	}
}

func (h *handler) connect(ctx context.Context, decision *Decision) (net.Conn, *failure) {
	// Check the policy before the DNS look-up, or a sandbox could leak data in the names that it asks for.
	namedService, err := h.job.Allow(decision.Host, decision.Port)
	if known, ok := errors.AsType[*specs.Error](err); ok {
		return nil, fail(http.StatusForbidden, "%s", known.Message)
	} else if err != nil {
		return nil, fail(http.StatusForbidden, "%v", err)
	}
	addresses, failed := h.resolve(ctx, decision.Host)
	if failed == nil && !namedService {
		failed = h.guard(decision.Host, addresses)
	}
	if failed != nil {
		decision.Allowed = failed.status == http.StatusBadGateway
		return nil, failed
	}
	decision.Allowed = true
	return h.dial(ctx, addresses, decision)
}

func (h *handler) record(decision Decision) {
	if h.job.Record != nil {
		h.job.Record(decision)
	}
}

func (h *handler) refuse(w http.ResponseWriter, r *http.Request, decision Decision, failed *failure) {
	decision.Reason = failed.reason
	h.record(decision)
	h.options.Logger.Debug("egress failed", "host", decision.Host, "port", decision.Port, "reason", failed.reason)
	if r.Method == http.MethodConnect && refuseTunnel(w, failed) {
		return
	}
	w.Header().Set("Connection", "close")
	http.Error(w, "cynode: "+failed.reason, failed.status)
}
