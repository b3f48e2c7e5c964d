package inferenceproxy

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

var testJob = Job{SandboxID: "sandbox-1", TaskID: "task-1"}

// sandbox reaches a gateway as a pod does: by the name localhost:11434, over a unix socket.
type sandbox struct {
	*http.Client
	records chan Usage
}

func newSandbox(t testing.TB, ollamaURL string) sandbox {
	records := make(chan Usage, 1)
	gateway := NewGateway(Options{
		Target: func() (*url.URL, error) { return url.Parse(ollamaURL) },
		Record: func(usage Usage) { records <- usage },
	})
	socket := filepath.Join(t.TempDir(), "s")
	listener, err := net.Listen("unix", socket)
	expect.NoError(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: gateway.Handler(testJob)}}
	server.Start()
	t.Cleanup(server.Close)
	dial := func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }
	return sandbox{&http.Client{Transport: &http.Transport{DialContext: dial}}, records}
}

func (s sandbox) do(t testing.TB, route, body string, header ...string) (int, string, Usage) {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, "http://localhost:11434"+path, strings.NewReader(body))
	expect.NoError(t, err)
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	reply, err := s.Do(request)
	expect.NoError(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	expect.NoError(t, err)
	return reply.StatusCode, string(text), <-s.records
}

func compress(t *testing.T, encoding, text string) string {
	var out bytes.Buffer
	var writer io.WriteCloser = gzip.NewWriter(&out)
	if encoding == "zstd" {
		var err error
		writer, err = zstd.NewWriter(&out)
		expect.NoError(t, err)
	}
	_, err := io.WriteString(writer, text)
	expect.NoError(t, errors.Join(err, writer.Close()))
	return out.String()
}

func TestRealOllama(t *testing.T) {
	ollamaURL := testenv.HostOllama(t)
	base, err := url.Parse(ollamaURL)
	expect.NoError(t, err)
	direct := api.NewClient(base, http.DefaultClient)
	box := newSandbox(t, ollamaURL)
	client := api.NewClient(&url.URL{Scheme: "http", Host: "localhost:11434"}, box.Client)

	t.Run("the stock client streams a chat", func(t *testing.T) {
		var chunks []api.ChatResponse
		request := &api.ChatRequest{Model: "tiny", Messages: []api.Message{{Role: "user", Content: "hello"}}}
		expect.NoError(t, client.Chat(t.Context(), request, func(chunk api.ChatResponse) error {
			chunks = append(chunks, chunk)
			return nil
		}))
		last, got := chunks[len(chunks)-1], <-box.records
		if len(chunks) != 8 || last.DoneReason != "stop" {
			t.Errorf("got %d chunks ending with %q, want seven words and a stop", len(chunks), last.DoneReason)
		}
		want := Usage{Job: testJob, Route: "POST /api/chat", Model: "tiny", Status: 200,
			PromptTokens: last.PromptEvalCount, CompletionTokens: last.EvalCount, Duration: got.Duration}
		if got != want || got.Duration <= 0 {
			t.Errorf("recorded %+v, want %+v", got, want)
		}
	})

	t.Run("the stock client shows a refusal", func(t *testing.T) {
		err := client.Delete(t.Context(), &api.DeleteRequest{Model: "tiny"})
		<-box.records
		if err == nil || !strings.Contains(err.Error(), "DELETE /api/delete is not open to sandboxes") {
			t.Errorf("got %v", err)
		}
	})

	t.Run("routes and token counts", func(t *testing.T) {
		const prompt, chat = `{"model":"tiny","prompt":"hi"`, `{"model":"tiny","messages":[{"role":"user","content":"hi"}]`
		for _, c := range []struct {
			route, body, holds, lacks string
			prompted                  bool
			completion                int
		}{
			{route: "GET /", holds: "Ollama is running"},
			{route: "HEAD /"},
			{route: "GET /api/version", holds: "0.6.5"},
			{route: "GET /api/tags", holds: "tiny:latest"},
			{route: "GET /api/ps", holds: "models"},
			{route: "GET /v1/models", holds: "tiny:latest"},
			{route: "GET /v1/models/tiny", holds: `"id":"tiny"`},
			{route: "POST /api/show", body: `{"name":"tiny"}`, holds: "modelfile"},
			{route: "POST /api/embeddings", body: prompt + "}", holds: "embedding"},
			{route: "POST /api/embed", body: `{"model":"tiny","input":"hi"}`, prompted: true},
			{route: "POST /v1/embeddings", body: `{"model":"tiny","input":"hi"}`, prompted: true},
			{"POST /api/generate", prompt + "}", `"done":false`, "", true, 8},
			{"POST /api/generate", prompt + `,"stream":false}`, `"done":true`, "", true, 8},
			{"POST /v1/completions", prompt + "}", "choices", "", true, 8},
			{"POST /v1/completions", prompt + `,"stream":true}`, "}\n\ndata: [DONE]", `"choices":[]`, true, 8},
			{"POST /v1/chat/completions", chat + "}", "choices", "", true, 8},
			{"POST /v1/chat/completions", chat + `,"stream":true}`, "}\n\ndata: [DONE]", "usage", true, 8},
			{"POST /v1/chat/completions", chat + `,"stream":true,"stream_options":{"include_usage":true}}`, `"completion_tokens":8`, "", true, 8},
		} {
			status, text, usage := box.do(t, c.route, c.body)
			if status != 200 || !strings.Contains(text, c.holds) || (c.lacks != "" && strings.Contains(text, c.lacks)) {
				t.Errorf("%s %s: %d %s", c.route, c.body, status, text)
			}
			if (usage.PromptTokens > 0) != c.prompted || usage.CompletionTokens != c.completion {
				t.Errorf("%s %s: recorded %+v", c.route, c.body, usage)
			}
		}
	})

	t.Run("Ollama's own error passes", func(t *testing.T) {
		status, text, usage := box.do(t, "POST /api/generate", `{"model":"absent"}`)
		if status != 404 || usage.Status != 404 || !strings.Contains(text, "absent") {
			t.Errorf("got %d %s, recorded %+v", status, text, usage)
		}
	})

	t.Run("no spelling of keep_alive unloads a model", func(t *testing.T) {
		const plain = `{"model":"tiny","keep_alive":0}`
		box.do(t, "POST /api/generate", `{"model":"tiny"}`)
		for _, c := range [][2]string{
			{plain},
			{`{"model":"tiny","KEEP_ALIVE":"0s"}`},
			{`{"model":"tiny","keep\u005falive":0}`},
			{`{"model":"tiny","\u212Aeep_alive":0}`}, // the Kelvin sign folds to k
			{`{"keep_alive":"1h","model":"tiny","Keep_Alive":0,"keep_alive":0}`},
			{`{"model":"tiny","prompt":"hi","keep_alive":"1ns"}`},
			{`{"model":"tiny","prompt":"hi","keep_alive":0}`},
			{`{"model":"tiny","prompt":"hi","\u212Aeep\u005falive":0,"KEEP_ALIVE":"0s"}`},
			{compress(t, "gzip", plain), "gzip"},
			{compress(t, "zstd", plain), "zstd"},
		} {
			status, text, _ := box.do(t, "POST /api/generate", c[0], "Content-Encoding", cmp.Or(c[1], "identity"))
			loaded, err := direct.ListRunning(t.Context())
			expect.NoError(t, err)
			if status != 200 || len(loaded.Models) != 1 || time.Until(loaded.Models[0].ExpiresAt) < time.Minute {
				t.Errorf("%q: got %d %s, loaded %+v", c[0], status, text, loaded.Models)
			}
		}
		// The control: sent directly, the same request does unload.
		expect.NoError(t, direct.Generate(t.Context(), &api.GenerateRequest{Model: "tiny", KeepAlive: &api.Duration{}}, func(reply api.GenerateResponse) error {
			if reply.DoneReason != "unload" {
				t.Errorf("sent directly: %+v", reply)
			}
			return nil
		}))
	})
}
