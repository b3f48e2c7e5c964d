package inferenceproxy

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const formType = "multipart/form-data; boundary=b"

func form(models ...string) string {
	var body strings.Builder
	for _, model := range models {
		body.WriteString("--b\r\nContent-Disposition: form-data; name=\"model\"\r\n\r\n" + model + "\r\n")
	}
	return body.String() + "--b--\r\n"
}

func TestRefusals(t *testing.T) {
	upstream := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		t.Errorf("%s %s reached Ollama", r.Method, r.URL)
	}))
	defer upstream.Close()
	box := newSandbox(t, upstream.URL)
	check := func(route, body string, wantStatus int, wantText string, header ...string) {
		t.Helper()
		status, text, usage := box.do(t, route, body, header...)
		var native struct{ Error string }
		var openAI struct{ Error struct{ Message string } }
		if strings.Contains(route, " /v1/") {
			expect.NoError(t, json.Unmarshal([]byte(text), &openAI))
		} else {
			expect.NoError(t, json.Unmarshal([]byte(text), &native))
		}
		message := native.Error + openAI.Error.Message
		if status != wantStatus || !strings.Contains(message, wantText) {
			t.Errorf("%s %.60q: got %d %s, want %d %s", route, body, status, text, wantStatus, wantText)
		}
		if usage.Status != wantStatus || usage.Error != message || usage.Job != testJob || strings.Contains(fmt.Sprint(usage), "secret") {
			t.Errorf("%s %.60q: recorded %+v", route, body, usage)
		}
	}

	for _, route := range []string{
		"DELETE /api/delete", "POST /api/push", "POST /api/create", "POST /api/copy",
		"POST /api/blobs/sha256:00", "POST /api/me", "POST /api/experimental/web_fetch", "GET /api/generate",
		"POST /api/generate/", "POST //api/generate", "POST /API/generate", "POST /api/chat/../pull",
		"GET /v1/models/..", "GET /v1/models/..%2f..%2fapi%2fusage", "DELETE /v1/models/tiny",
	} {
		check(route, "", 403, "not open to sandboxes")
	}
	for _, model := range []string{"m:cloud", "m:20b-cloud", " m: CLOUD ", `m:\u0063loud`, "m:8b:cloud", "m:cloud:local", "m:cloud@x"} {
		check("POST /v1/chat/completions", `{"MODEL":"`+model+`"}`, 403, "cloud model")
	}
	check("POST /api/show", `{"name":"m:cloud"}`, 403, "cloud model")
	check("GET /v1/models/m:cloud", "", 403, "cloud model")
	check("POST /v1/responses", compress(t, "zstd", `{"model":"m:cloud"}`), 403, "cloud model", "Content-Encoding", "zstd")
	check("POST /v1/messages", `{"model":"m","tool_choice":{"Type":"web_search_20250305"}}`, 403, "leave the node")

	const audio = "POST /v1/audio/transcriptions"
	check(audio, form("m:cloud"), 403, "cloud model", "Content-Type", formType)
	check(audio, form("a", "b"), 400, "repeated", "Content-Type", formType)
	check(audio, "secret", 400, "malformed", "Content-Type", formType)
	check(audio, "{}", 400, "multipart/form-data")

	for body, want := range map[string]string{
		``:                                    "not a JSON object",
		`["secret"]`:                          "not a JSON object",
		`{"prompt":"secret`:                   "malformed",
		`{"prompt":"secret",}`:                "malformed",
		`{"model":"a"} {"keep_alive":0}`:      "more follows",
		`{"model":"a","Model":"m:cloud"}`:     "repeated",
		`{"model":["secret"]}`:                "model must be a string",
		`{"options":"secret"}`:                "bad options",
		`{"tools":"secret"}`:                  "tools must be a list",
		`{"a":` + strings.Repeat("[", 20_000): "malformed",
		`{"model":"` + strings.Repeat("m", 300) + `"}`:          "longer than 256",
		`{` + strings.Repeat(`"keep_alive":0,`, 200) + `"a":1}`: "more than 128 fields",
	} {
		check("POST /api/chat", body, 400, want)
	}
	check("POST /api/chat", "{}", 415, "not supported", "Content-Encoding", "br")
	check("POST /api/chat", "not compressed", 400, "gzip", "Content-Encoding", "gzip")
	megabyte := compress(t, "zstd", strings.Repeat(" ", 1<<20))
	check("POST /api/chat", strings.Repeat(megabyte, 100), 413, "32 MiB", "Content-Encoding", "zstd")
}

func TestWhatOllamaGets(t *testing.T) {
	var got *http.Request
	var gotBody []byte
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		got = r
		gotBody, _ = io.ReadAll(r.Body)
	}))
	defer upstream.Close()
	box := newSandbox(t, upstream.URL+"/prefix/")

	box.do(t, "POST /api/chat?model=m:cloud", `{"model":"my-cloud","n":1.000000000000000000001,"options":{"num_gpu":0,"num_ctx":4096}}`,
		"Authorization", "Bearer secret", "X-Api-Key", "secret", "Cookie", "a=secret", "Origin", "http://secret")
	if got.RequestURI != "/prefix/api/chat" || "http://"+got.Host != upstream.URL || strings.Contains(fmt.Sprint(got.Header), "secret") {
		t.Errorf("got %s %s %v", got.Host, got.RequestURI, got.Header)
	}
	if want := `{"model":"my-cloud","n":1.000000000000000000001,"options":{"num_ctx":4096}}`; string(gotBody) != want {
		t.Errorf("got %s, want %s", gotBody, want)
	}

	connection := got.RemoteAddr
	_, _, usage := box.do(t, "POST /v1/audio/transcriptions", form("whisper"), "Content-Type", formType)
	if string(gotBody) != form("whisper") || got.Header.Get("Content-Type") != formType || usage.Model != "whisper" {
		t.Errorf("got %q with %v, recorded %+v", gotBody, got.Header, usage)
	}
	if got.RemoteAddr != connection {
		t.Error("the connection to Ollama was not reused")
	}
}

func TestOllamaIsDown(t *testing.T) {
	gateway := NewGateway(Options{Target: func() (*url.URL, error) { return nil, errors.New("no GPU driver") }})
	reply := httptest.NewRecorder()
	gateway.Handler(testJob).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/api/tags", nil))
	if reply.Code != 503 || reply.Body.String() != `{"error":"no GPU driver"}`+"\n" {
		t.Errorf("got %d %s", reply.Code, reply.Body)
	}

	upstream := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer upstream.Close()
	if status, text, _ := newSandbox(t, upstream.URL).do(t, "GET /api/tags", ""); status != 502 || strings.Contains(text, "127.0.0.1") {
		t.Errorf("got %d %s", status, text)
	}
}
