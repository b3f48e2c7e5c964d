package links

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"time"
)

// transport carries a link's requests. While the link is new or has just failed, each request
// waits for the node to answer a probe. So a call is not sent into a connection that only seems
// open, where nobody could tell afterwards whether it had arrived.
type transport struct {
	pool    *http.Transport
	baseURL string

	proven atomic.Bool
	// heardAt is when the node last answered, or else when the link was made.
	heardAt atomic.Pointer[time.Time]
}

func newTransport(pool *http.Transport, baseURL string) *transport {
	t := &transport{pool: pool, baseURL: strings.TrimSuffix(baseURL, "/")}
	t.heardAt.Store(new(time.Now()))
	return t
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	if !t.proven.Load() {
		if err := t.probe(request.Context()); err != nil {
			if request.Body != nil {
				_ = request.Body.Close()
			}
			return nil, unsent(err)
		}
	}
	var connected atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	response, err := t.pool.RoundTrip(request.WithContext(httptrace.WithClientTrace(request.Context(), trace)))
	if err == nil {
		t.heardAt.Store(new(time.Now()))
	} else if !connected.Load() { // a failed TLS handshake, for one
		err = unsent(err)
	}
	return response, err
}

func unsent(err error) error {
	if errors.Is(err, ErrUnsent) {
		return err
	}
	return errors.Join(ErrUnsent, err)
}

// probe takes any answer but a gateway's report that the node is down.
func (t *transport) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.baseURL+"/healthz", nil)
	if err != nil {
		return err
	}
	response, err := t.pool.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // seeing the end frees the connection for the call
	if response.StatusCode >= http.StatusInternalServerError {
		return errors.New(response.Status)
	}
	t.heardAt.Store(new(time.Now()))
	t.proven.Store(true)
	return nil
}

// doubt follows a failure. The idle connections may be as dead as the one that failed.
func (t *transport) doubt() {
	if t.proven.Swap(false) {
		t.pool.CloseIdleConnections()
	}
}

func (t *transport) silentFor() time.Duration { return time.Since(*t.heardAt.Load()) }
