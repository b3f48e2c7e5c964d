package mcp

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/specs"
)

// sleeper is a service whose commands sleep for timeout_seconds, and then write their own text.
type sleeper struct {
	specs.Service
	cancelled chan string
}

func (s sleeper) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	select {
	case <-time.After(time.Duration(req.TimeoutSeconds * float64(time.Second))):
	case <-ctx.Done():
		s.cancelled <- req.Command
		return specs.ExecResult{}, ctx.Err()
	}
	if progress := callctx.Progress.From(ctx); progress != nil {
		progress(req.Command)
	}
	return specs.ExecResult{Status: specs.StatusExited, Output: specs.Output{Stdout: req.Command}}, nil
}

// testServer is a handler on a network in memory.
type testServer struct {
	network   *memnet.Network
	cancelled chan string
}

func newTestServer(t *testing.T) testServer {
	t.Helper()
	return testServer{memnet.New(t), make(chan string, 1)}
}

func (s testServer) start(t *testing.T) {
	t.Helper()
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: NewHandler(sleeper{cancelled: s.cancelled}, Options{
		Allow:           func(context.Context, string) error { return nil },
		Refused:         func(context.Context, string, string, string, error) {},
		MaxRequestBytes: func() int64 { return 1 << 20 },
		Instructions:    func(context.Context) string { return "from the server" },
		Logger:          slog.New(slog.DiscardHandler),
	})}
	listener := s.network.Listen("server:80")
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
}

func (s testServer) poster(query string) Post {
	transport := &http.Transport{DialContext: s.network.Dial}
	return func(ctx context.Context, header http.Header, message []byte) (*http.Response, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://server/mcp?"+query, strings.NewReader(string(message)))
		if err != nil {
			return nil, err
		}
		request.Header = header
		response, err := transport.RoundTrip(request)
		if err != nil && ctx.Err() == nil {
			err = NotUpError{err}
		}
		return response, err
	}
}

func (s testServer) send(t *testing.T, query, message string) *http.Response {
	t.Helper()
	header := http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}}
	return expect.Value(s.poster(query)(t.Context(), header, []byte(message)))(t)
}

func sleepCall(seconds float64, meta string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":7,"method":"tools/call","params":{"name":"sandbox_exec",`+
		`"arguments":{"sandbox_id":"a","command":"woke","timeout_seconds":%g},"_meta":{%s}}}`, seconds, meta)
}

// awaitLines returns a silent call's lines, and fails at a pause that a client or a proxy might not sit through.
func awaitLines(t *testing.T, query, meta, mediaType string) (lines []string) {
	t.Helper()
	server := newTestServer(t)
	server.start(t)
	heard := time.Now()
	response := server.send(t, query, sleepCall(70, meta))
	defer response.Body.Close()
	expect.Equal(t, "the headers come at once", time.Since(heard) < time.Second, true)
	expect.Equal(t, "headers", response.Header.Get("Content-Type")+" "+response.Header.Get("X-Accel-Buffering"), mediaType+" no")
	for body := bufio.NewScanner(response.Body); body.Scan(); heard = time.Now() {
		if pause := time.Since(heard); pause > 15*time.Second {
			t.Errorf("nothing came for %s", pause)
		}
		lines = append(lines, body.Text())
	}
	return lines
}

func TestASilentCallReportsProgress(t *testing.T) {
	for _, query := range []string{"", "profile=model"} {
		synctest.Test(t, func(t *testing.T) {
			progress, output, last := 0, "", ""
			for _, line := range awaitLines(t, query, `"progressToken":"p"`, "text/event-stream") {
				data, isData := strings.CutPrefix(line, "data: ")
				if !isData {
					continue
				}
				var event struct {
					Params *struct {
						Progress int
						Message  string
					}
				}
				expect.NoError(t, json.Unmarshal([]byte(data), &event))
				if last = data; event.Params != nil {
					expect.Equal(t, "progress rises", event.Params.Progress > progress, true)
					progress, output = event.Params.Progress, output+event.Params.Message
				}
			}
			expect.Equal(t, "the messages", output, "woke")
			expect.Contains(t, last, `"stdout":"woke"`)
		})
	}
}

func TestAScriptsSilentCallStaysPlainJSON(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		body := strings.Join(awaitLines(t, "", "", "application/json"), "\n")
		expect.Equal(t, "it is one JSON value", json.Valid([]byte(body)), true)
		expect.Contains(t, body, `"stdout":"woke"`)
	})
}

func TestTheGoSDKOutlivesACancelledCallAndReadsASilentOne(t *testing.T) {
	for _, protocol := range []string{"2025-06-18", "2026-07-28"} {
		synctest.Test(t, func(t *testing.T) {
			server := newTestServer(t)
			server.start(t)
			client := &http.Client{Transport: &http.Transport{DialContext: server.network.Dial, ResponseHeaderTimeout: time.Second}}
			session := expect.Value(sdk.NewClient(&sdk.Implementation{Name: "test"}, nil).Connect(t.Context(),
				&sdk.StreamableClientTransport{Endpoint: "http://server/mcp", HTTPClient: client},
				&sdk.ClientSessionOptions{ProtocolVersion: protocol}))(t)
			defer session.Close()
			call := &sdk.CallToolParams{Name: "sandbox.exec", Arguments: specs.ExecRequest{SandboxID: "a", Command: "woke", TimeoutSeconds: 70}}
			impatient, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			expect.Equal(t, "the first call fails", expect.ErrOf(session.CallTool(impatient, call)) != nil, true)
			<-server.cancelled
			expect.Contains(t, fmt.Sprint(expect.Value(session.CallTool(t.Context(), call))(t).StructuredContent), "stdout:woke")

			var result specs.ExecResult
			own := Client{URL: "http://server/mcp", Transport: client.Transport}
			expect.NoError(t, own.Call(t.Context(), call.Name, call.Arguments, &result))
			expect.Equal(t, "this package's client", result.Stdout, "woke")
		})
	}
}

func TestAQuickCallIsAnsweredInOnePiece(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newTestServer(t)
		server.start(t)
		response := server.send(t, "", sleepCall(0.1, ""))
		defer response.Body.Close()
		expect.Equal(t, "its length is given", int64(len(expect.Value(io.ReadAll(response.Body))(t))), response.ContentLength)
	})
}

func TestAMisspeltProfileIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newTestServer(t)
		server.start(t)
		for query, fix := range map[string]string{"profile=models": "profile=model,", "profile=model&tools=any": "tools=all,"} {
			response := server.send(t, query, sleepCall(0, ""))
			expect.Refused(t, rest.ReadProblem(response), specs.CodeInvalidArgument, fix)
			_ = response.Body.Close()
		}
	})
}
