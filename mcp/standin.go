package mcp

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

// startWait is how long a message waits for a server that may be starting. Clients allow ten seconds or more for
// the whole handshake.
const startWait = 5 * time.Second

// NotUpError is a Post's failure to find or reach the server. It promises that the message was not sent.
type NotUpError struct{ Err error }

func (e NotUpError) Error() string { return e.Err.Error() }
func (e NotUpError) Unwrap() error { return e.Err }

var whyNotUp = new(callctx.Key[error])

// WithStandIn returns a Post that copes with a server that is not up. A client asks for the tools once, as it starts,
// and does not try again. So after a short wait, the handshake and the list of tools are answered in the server's
// place, and each call fails with the reason until the server is there. query is that of the server's URL.
func WithStandIn(post Post, query url.Values) Post {
	standIn, started := sync.OnceValue(newStandIn), time.Now()
	var stoodIn atomic.Bool
	return func(ctx context.Context, header http.Header, message []byte) (*http.Response, error) {
		giveUp := started.Add(startWait)
		switch mcpgo.MCPMethod(header.Get(mcpgo.HeaderMethod)) {
		case mcpgo.MethodToolsCall:
			giveUp = time.Now().Add(startWait)
		case mcpgo.MethodInitialize, mcpgo.MethodServerDiscover, mcpgo.MethodToolsList:
		case mcpgo.MethodPing:
			// A client that got its tools from the stand-in must not drop them as dead.
			if !stoodIn.Load() {
				return post(ctx, header, message)
			}
		default:
			return post(ctx, header, message)
		}
		for pause := (backoff.Backoff{Min: 50 * time.Millisecond, Max: 500 * time.Millisecond}); ; {
			response, err := post(ctx, header, message)
			if _, notUp := errors.AsType[NotUpError](err); !notUp {
				return response, err
			}
			if time.Now().After(giveUp) {
				stoodIn.Store(true)
				return answerLocally(whyNotUp.With(ctx, err), standIn(), query, header, message)
			}
			if !pause.Wait(ctx) {
				return nil, ctx.Err()
			}
		}
	}
}

// newStandIn returns a handler with no service, which lists every tool and refuses every call.
func newStandIn() *Handler {
	h := NewHandler(nil, Options{
		Allow: func(ctx context.Context, _ string) error {
			return specs.Errorf(specs.CodeNodeUnavailable, "CyNode is not running, or not at this address; tell the user: %v", whyNotUp.From(ctx))
		},
		Refused:         func(context.Context, string, string, string, error) {},
		MaxRequestBytes: func() int64 { return operations.MaxRequestBytes },
		Instructions:    func(context.Context) string { return operations.HowToWork },
		Logger:          slog.New(slog.DiscardHandler),
	})
	h.has = func(*operations.Operation) bool { return true }
	return h
}

func answerLocally(ctx context.Context, h *Handler, query url.Values, header http.Header, message []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "/mcp?"+query.Encode(), bytes.NewReader(message))
	if err != nil {
		return nil, err
	}
	request.Header = header
	answer := &bufferedAnswer{header: http.Header{}, status: http.StatusOK}
	h.ServeHTTP(answer, request)
	return &http.Response{StatusCode: answer.status, Header: answer.header, Body: io.NopCloser(answer)}, nil
}

type bufferedAnswer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (a *bufferedAnswer) Header() http.Header    { return a.header }
func (a *bufferedAnswer) WriteHeader(status int) { a.status = status }
