package rest

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/specs"
)

// withServer runs test under a fake clock, with a server that has no routes yet and a client for it.
func withServer(t *testing.T, test func(*testing.T, *Server, *Client)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network, logger := memnet.New(t), slog.New(slog.DiscardHandler)
		routes := NewServer(logger, nil)
		server, listener := NewHTTPServer(routes, logger), network.Listen("server:80")
		go func() { _ = server.Serve(listener) }()
		defer server.Close()
		test(t, routes, &Client{BaseURL: "http://server", Transport: &http.Transport{DialContext: network.Dial}})
	})
}

type greeting struct {
	Name  string   `json:"name"`
	Count int      `json:"count,omitempty"`
	Tags  []string `json:"tags,omitzero"`
}

func declareGreeting(method string, payload bool) Endpoint[greeting, greeting] {
	return Declare[greeting, greeting](new([]*Route), Route{Method: method, Path: "/greet/:name", Payload: payload})
}

func repeatGreeting(_ context.Context, req greeting) (greeting, error) { return req, nil }

func post(ctx context.Context, client *Client, path string, body io.Reader) error {
	return client.Do(ctx, Request{Method: http.MethodPost, Path: path, Arguments: None{}, Body: body}, new(None))
}

func TestArgumentsArriveByPathQueryOrBody(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			endpoint := declareGreeting(method, false)
			endpoint.Serve(server, Public, repeatGreeting)
			got := expect.Value(endpoint.Call(t.Context(), client, greeting{"a b", 2, []string{"x&y", `"`}}))(t)
			expect.Equal(t, method, got.Name+" "+strings.Join(got.Tags, " "), `a b x&y "`)
			expect.Equal(t, method+" count", got.Count, 2)
		}
		expect.Refused(t, post(t.Context(), client, "/greet/a", strings.NewReader(`{"name": "b"}`)),
			specs.CodeInvalidArgument, `"name" is given twice`)
		expect.Refused(t, post(t.Context(), client, "/greet/a", strings.NewReader(`{"later": 1}`)),
			specs.CodeInvalidArgument, "unknown argument")
		expect.Refused(t, post(t.Context(), client, "/absent", nil), specs.CodeNotFound)
	})
}

func TestAPayloadMayHaveFieldsOfALaterRelease(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		declareGreeting(http.MethodPost, true).Serve(server, Public, repeatGreeting)
		inventory := strings.Repeat(`{"a": 1, "b": 2, "c": 3, "d": 4}, `, 10_000)
		expect.NoError(t, post(t.Context(), client, "/greet/a", strings.NewReader(`{"later": [`+inventory+`{}]}`)))
	})
}

func TestARefusalByTheRuleKeepsItsCodeAndStopsTheCall(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		refuse := func(r *http.Request) (context.Context, error) { return nil, specs.Errorf(specs.Code(Bearer(r)), "no") }
		server.Handle(http.MethodPost, "/", refuse, func(echo.Context) error {
			t.Error("the handler ran")
			return nil
		})
		for code := range statuses {
			client.Token = string(code)
			expect.Refused(t, post(t.Context(), client, "/", nil), code, "no")
		}
	})
}

func TestOnlyAWellFormedRequestIDIsKept(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		endpoint := declareGreeting(http.MethodGet, false)
		endpoint.Serve(server, Public, func(ctx context.Context, _ greeting) (greeting, error) {
			return greeting{Name: callctx.RequestID.From(ctx)}, nil
		})
		seen := func(id string) string {
			return expect.Value(endpoint.Call(callctx.RequestID.With(t.Context(), id), client, greeting{Name: "a"}))(t).Name
		}
		expect.Equal(t, "a good id", seen("mine-1"), "mine-1")
		expect.Equal(t, "one with a space is replaced", strings.HasPrefix(seen("level=ERROR x"), "req-"), true)
	})
}

func TestAStalledBodyIsCutOffButASlowCallIsNot(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		declareGreeting(http.MethodPost, false).Serve(server, Public, func(ctx context.Context, req greeting) (greeting, error) {
			time.Sleep(10 * stallTimeout)
			return req, ctx.Err()
		})
		expect.NoError(t, post(t.Context(), client, "/greet/a", strings.NewReader("{}")))

		stalled, sender := io.Pipe()
		defer sender.Close()
		began := time.Now()
		err := post(t.Context(), client, "/greet/a", io.MultiReader(strings.NewReader("{"), stalled))
		expect.Refused(t, err, specs.CodeInvalidArgument, "read the request")
		expect.Equal(t, "time waited", time.Since(began), stallTimeout)
	})
}

func TestAPanicBreaksOnlyItsOwnRequest(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		server.Handle(http.MethodPost, "/panic", Public, func(echo.Context) error { panic("a bug") })
		declareGreeting(http.MethodPost, false).Serve(server, Public, repeatGreeting)
		expect.Equal(t, "the connection broke", errors.Is(post(t.Context(), client, "/panic", nil), io.EOF), true)
		expect.NoError(t, post(t.Context(), client, "/greet/a", nil))
	})
}
