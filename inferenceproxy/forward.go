package inferenceproxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
)

const (
	jsonType        = "application/json"
	ndjsonType      = "application/x-ndjson"
	eventStreamType = "text/event-stream"
)

var (
	wentSilent  = refuse(http.StatusGatewayTimeout, "the model sent nothing for %s", silenceTimeout)
	tookTooLong = refuse(http.StatusGatewayTimeout, "the reply took longer than %s", replyTimeout)

	replyHeaders = []string{"Content-Type", "Cache-Control", "Retry-After"}
	relayBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}
)

func (c *call) forward() *refusal {
	target, err := c.gateway.options.Target()
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	ctx, cancel := context.WithCancelCause(c.r.Context())
	defer cancel(nil)
	ctx, stop := context.WithTimeoutCause(ctx, replyTimeout, tookTooLong)
	defer stop()
	silence := time.AfterFunc(silenceTimeout, func() { cancel(wentSilent) })
	defer silence.Stop()

	reply, err := c.send(ctx, target)
	if err != nil {
		return c.upstreamFailure(ctx, err)
	}
	defer reply.Body.Close()
	for _, name := range replyHeaders {
		if value := reply.Header.Get(name); value != "" {
			c.w.Header().Set(name, value)
		}
	}
	if reply.StatusCode == http.StatusOK {
		c.warnOfCut(ctx)
	}
	c.usage.Status = reply.StatusCode
	_ = c.control.SetWriteDeadline(time.Now().Add(callerTimeout))
	c.w.WriteHeader(reply.StatusCode)

	counter := &tokenCounter{keys: c.route.tokens}
	body := io.TeeReader(reply.Body, counter)
	if c.hideUsage && strings.HasPrefix(reply.Header.Get("Content-Type"), eventStreamType) {
		body = withoutUsageEvent(body)
	}
	failure := c.relay(ctx, body, silence)
	c.usage.PromptTokens, c.usage.CompletionTokens = counter.prompt+counter.cached, counter.completion
	return failure
}

// send builds a new request: no header, query or Host of the caller's reaches Ollama.
func (c *call) send(ctx context.Context, target *url.URL) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, c.r.Method, join(target, c.r.URL.Path), bytes.NewReader(c.body))
	if err != nil {
		return nil, err
	}
	switch c.route.body {
	case jsonBody:
		request.Header.Set("Content-Type", jsonType)
	case formBody:
		request.Header.Set("Content-Type", c.r.Header.Get("Content-Type"))
	}
	return c.gateway.transport.RoundTrip(request)
}

func join(target *url.URL, path string) string {
	address := url.URL{Scheme: target.Scheme, Host: target.Host, Path: strings.TrimSuffix(target.Path, "/") + path}
	return address.String()
}

func (c *call) relay(ctx context.Context, body io.Reader, silence *time.Timer) *refusal {
	buffer := relayBuffers.Get().(*[32 << 10]byte)
	defer relayBuffers.Put(buffer)
	for {
		n, err := body.Read(buffer[:])
		// A caller that stops reading must not keep its slot.
		_ = c.control.SetWriteDeadline(time.Now().Add(callerTimeout))
		if n > 0 {
			silence.Reset(silenceTimeout)
			c.midLine = buffer[n-1] != '\n'
			if _, err := c.w.Write(buffer[:n]); err != nil {
				return callerLeft
			}
			_ = c.control.Flush() // if this fails, so does the next write
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return c.upstreamFailure(ctx, err)
		}
	}
}

func (c *call) upstreamFailure(ctx context.Context, err error) *refusal {
	if timeout, ok := errors.AsType[*refusal](context.Cause(ctx)); ok {
		return timeout
	}
	if ctx.Err() != nil {
		return callerLeft
	}
	// The error may contain the node's addresses, so it is logged and not shown to the sandbox.
	c.gateway.options.Logger.Warn("lost the connection to Ollama", "sandbox_id", c.job.SandboxID, "error", err)
	return refuse(http.StatusBadGateway, "the node lost its connection to Ollama; try again shortly")
}
