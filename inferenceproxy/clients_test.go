package inferenceproxy

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// readOnly passes on to Ollama only the requests that neither load a model nor change anything.
func readOnly(t *testing.T, ollama *url.URL) string {
	proxy := httputil.NewSingleHostReverseProxy(ollama)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && r.URL.Path != "/api/show" {
			t.Errorf("%s %s reached Ollama", r.Method, r.URL)
			return
		}
		// The server closes a request's own body once the reply begins, which can break the proxy's call.
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestRequestsThatTheGatewayAnswers(t *testing.T) {
	ollama, err := url.Parse(testenv.HostOllama(t))
	expect.NoError(t, err)
	box := newSandbox(t, readOnly(t, ollama))
	client := api.NewClient(&url.URL{Scheme: "http", Host: "localhost:11434"}, box.Client)

	t.Run("a pull of a model that is present", func(t *testing.T) {
		const streamed = `{"status":"pulling manifest"}` + "\n" + `{"status":"success"}` + "\n"
		for body, want := range map[string]string{
			`{"model":"tiny","stream":true}`:                        streamed,
			`{"name":"tiny:latest"}`:                                streamed,
			`{"model":"TINY","name":"absent","insecure":true}`:      streamed,
			`{"model":"","name":"registry.ollama.ai/library/tiny"}`: streamed,
			`{"model":"tiny","stream":false}`:                       `{"status":"success"}` + "\n",
		} {
			status, text, usage := box.do(t, "POST /api/pull", body)
			if status != 200 || text != want || usage.Status != 200 {
				t.Errorf("%s: got %d %s, recorded %+v", body, status, text, usage)
			}
		}
	})

	t.Run("a pull of a model that is absent", func(t *testing.T) {
		// Codex shows the message only if it comes inside a stream with status 200.
		for body, want := range map[string]int{
			`{"model":"tiny:7b","stream":true}`:  200,
			`{"model":"tiny:7b","stream":false}`: 403,
			`{"model":"tiny:7b"}`:                403,
		} {
			status, text, usage := box.do(t, "POST /api/pull", body)
			if status != want || strings.Contains(text, "success") || usage.Status != 403 || usage.Model != "tiny:7b" {
				t.Errorf("%s: got %d %s, recorded %+v", body, status, text, usage)
			}
		}
		for _, stream := range []bool{true, false} {
			request := &api.PullRequest{Model: "absent", Stream: &stream}
			err := client.Pull(t.Context(), request, func(api.ProgressResponse) error { return nil })
			<-box.records
			if err == nil {
				t.Fatal("the pull succeeded")
			}
			expect.Contains(t, err.Error(), `"absent"`, "operator", "inference_backend.models")
		}
		for body, want := range map[string]int{`{}`: 400, `{"model":"a b"}`: 400, `{"name":"m:cloud"}`: 403} {
			status, _, _ := box.do(t, "POST /api/pull", body)
			expect.Equal(t, body, status, want)
		}
	})

	t.Run("an unload is answered as Ollama answers it", func(t *testing.T) {
		for _, c := range [][2]string{
			{"/api/generate", `{"model":"tiny","keep_alive":0}`},
			{"/api/generate", `{"model":"Tiny:latest","prompt":"","stream":false,"KEEP_ALIVE":"0s"}`},
			{"/api/generate", `{"keep_alive":"1h","model":"tiny","prompt":null,"keep\u005falive":0.0}`},
			{"/api/generate", `{"model":"absent","keep_alive":0}`},
			{"/api/chat", `{"model":"tiny","keep_alive":"0"}`},
			{"/api/chat", `{"model":"tiny","messages":[ ],"keep_alive":"0m"}`},
			{"/api/chat", `{"model":"absent","keep_alive":0}`},
			{"/api/embed", `{"model":"tiny","keep_alive":0}`},
			{"/api/embed", `{"model":"tiny","input":[],"keep_alive":0}`},
			{"/api/embeddings", `{"model":"tiny","prompt":"","keep_alive":0}`},
		} {
			type answer struct {
				Model, Error          string
				Response              *string
				Message               *struct{ Role, Content string }
				Done                  bool
				DoneReason            string `json:"done_reason"`
				Embedding, Embeddings json.RawMessage
			}
			var got, want answer
			status, text, _ := box.do(t, "POST "+c[0], c[1])
			expect.NoError(t, json.Unmarshal([]byte(text), &got))
			direct, err := http.Post(ollama.String()+c[0], "", strings.NewReader(c[1]))
			expect.NoError(t, err)
			expect.NoError(t, json.NewDecoder(direct.Body).Decode(&want))
			expect.NoError(t, direct.Body.Close())
			gotJSON, _ := json.Marshal(got)
			wantJSON, _ := json.Marshal(want)
			if status != direct.StatusCode || string(gotJSON) != string(wantJSON) {
				t.Errorf("%s: got %d %s, and from Ollama %d %s", c, status, gotJSON, direct.StatusCode, wantJSON)
			}
		}
	})

	t.Run("what clients probe", func(t *testing.T) {
		for _, c := range []struct {
			client, route string
			status        int
			holds         string
		}{
			{"Claude Code", "HEAD /", 200, ""},
			{"Claude Code", "HEAD /api/hello", 404, ""},
			{"Claude Code", "GET /v1/models?limit=1000", 200, "tiny:latest"},
			{"Claude Code", "POST /v1/messages/count_tokens?beta=true", 404, `"type":"not_found_error"`},
			{"Claude Code", "POST /api/event_logging/batch", 404, ""},
			{"Codex", "GET /v1/models?client_version=0.177.3", 200, "tiny:latest"},
			{"Codex", "GET /api/version", 200, "0.6.5"},
			{"LangChain", "GET /api/tags", 200, `"model":"tiny:latest"`},
			{"OpenAI's SDKs", "GET /v1/models/team%2Fcoder", 404, ""},
			{"OpenAI's SDKs", "GET /v1/responses/resp_1", 404, ""},
			{"OpenAI's SDKs", "POST /chat/completions", 404, "/v1"},
			{"ollama launch", "GET /api/status", 200, `"disabled":true`},
			{"ollama launch", "POST /api/me", 403, "not open to sandboxes"},
			{"ollama launch", "GET /api/experimental/model-recommendations", 403, "not open to sandboxes"},
			{"a later ollama", "POST /api/something_new", 403, "not open to sandboxes"},
			{"curl", "OPTIONS /api/chat", 204, ""},
		} {
			if status, text, _ := box.do(t, c.route, ""); status != c.status || !strings.Contains(text, c.holds) {
				t.Errorf("%s, %s: got %d %s", c.client, c.route, status, text)
			}
		}
		// On 426, and on no other status, Codex turns from WebSockets to HTTP without retrying.
		status, _, _ := box.do(t, "GET /v1/responses", "", "Connection", "Upgrade", "Upgrade", "websocket")
		expect.Equal(t, "a WebSocket", status, 426)
	})
}

func TestPagesInTheSandboxMayCall(t *testing.T) {
	box := echoSandbox(t)
	for origin, allowed := range map[string]bool{
		"http://localhost:5173":        true,
		"https://127.0.0.1":            true,
		"vscode-webview://abc":         true,
		"http://localhost.example.com": false,
		"null":                         false,
	} {
		for method, status := range map[string]int{http.MethodOptions: 204, http.MethodPost: 200} {
			request, err := http.NewRequestWithContext(
				t.Context(),
				method,
				"http://localhost:11434/api/chat",
				strings.NewReader("{}"),
			)
			expect.NoError(t, err)
			request.Header.Set("Origin", origin)
			request.Header.Set("Access-Control-Request-Headers", "content-type")
			reply, err := box.Do(request)
			expect.NoError(t, err)
			expect.NoError(t, reply.Body.Close())
			<-box.records
			if reply.StatusCode != status || (reply.Header.Get("Access-Control-Allow-Origin") == origin) != allowed {
				t.Errorf("%s from %s: %s %v", method, origin, reply.Status, reply.Header)
			}
			if allowed && method == http.MethodOptions {
				expect.Equal(t, "allowed headers", reply.Header.Get("Access-Control-Allow-Headers"), "content-type")
			}
		}
	}
}
