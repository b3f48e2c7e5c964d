package podman

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const (
	// Podman 4 and 5 both serve this version.
	apiBase       = "http://podman/v4.0.0/libpod"
	maxReplyBytes = 64 << 20
	maxErrorBytes = 16 << 10
)

type dialFunc func(context.Context) (net.Conn, error)

// client speaks the libpod REST API.
type client struct {
	dial dialFunc
	http *http.Client
}

func newClient(dial dialFunc) client {
	return client{dial, &http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
		// A socket-activated service exits when idle, which would fail a request on a kept connection.
		DisableKeepAlives: true,
	}}}
}

func dialSocket(ctx context.Context, path string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

type request struct {
	method, path string
	query        url.Values
	header       http.Header
	body         io.Reader
}

// resource returns the path of a named pod, container or image.
func resource(kind, name string) string { return "/" + kind + "/" + url.PathEscape(name) }

// open returns the body of a successful reply.
func (c client) open(ctx context.Context, r request) (io.ReadCloser, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, apiBase+r.path+"?"+r.query.Encode(), r.body)
	if err != nil {
		return nil, err
	}
	if r.header != nil {
		req.Header = r.header
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, unreachable(ctx, err)
	}
	if resp.StatusCode >= http.StatusBadRequest {
		defer resp.Body.Close()
		return nil, readError(resp)
	}
	return resp.Body, nil
}

// call decodes the reply into out, unless that is nil.
func (c client) call(ctx context.Context, r request, out any) error {
	body, err := c.open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	reply, err := io.ReadAll(io.LimitReader(body, maxReplyBytes))
	if err != nil {
		return unreachable(ctx, err)
	}
	if out == nil {
		return nil
	}
	if err := json.Unmarshal(reply, out); err != nil {
		return fmt.Errorf("read Podman's reply: %w", err)
	}
	return nil
}

func (c client) get(ctx context.Context, path string, query url.Values, out any) error {
	return c.call(ctx, request{method: http.MethodGet, path: path, query: query}, out)
}

func (c client) post(ctx context.Context, path string, in any) error {
	body, err := json.Marshal(in)
	if err != nil {
		return err
	}
	header := http.Header{"Content-Type": {"application/json"}}
	return c.call(ctx, request{method: http.MethodPost, path: path, header: header, body: bytes.NewReader(body)}, nil)
}

func (c client) ping(ctx context.Context) error { return c.get(ctx, "/_ping", nil, nil) }

func unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if wrapped, ok := err.(*url.Error); ok { //nolint:errorlint // only the outermost layer holds our made-up URL
		err = wrapped.Err
	}
	return fmt.Errorf("%w: podman: %w", engine.ErrUnavailable, err)
}

// apiError is an error response from Podman.
type apiError struct {
	status  int
	Cause   string `json:"cause"`
	Message string `json:"message"`
}

func readError(resp *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBytes))
	failure := &apiError{status: resp.StatusCode}
	if json.Unmarshal(body, failure) != nil || failure.Message == "" {
		failure.Message = resp.Status + ": " + strings.TrimSpace(string(body))
	}
	return failure
}

func (e *apiError) Error() string { return e.Message }

// Is matches on the cause as well as the status, because Podman 4.3 answers 500 for many of these errors.
func (e *apiError) Is(target error) bool {
	switch target {
	case engine.ErrNotFound:
		return e.status == http.StatusNotFound || e.Cause == "image not known" ||
			e.Cause == "no such container" || e.Cause == "no such pod"
	case rules.ErrNameTaken:
		return e.Cause == "that name is already in use" || strings.HasSuffix(e.Cause, " already exists")
	}
	return false
}
