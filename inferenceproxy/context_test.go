package inferenceproxy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// words returns a JSON string of about that many tokens.
func words(tokens int) string { return `"` + strings.Repeat("secret, ", tokens/2) + `"` }

func post(job http.Handler, path, body string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	job.ServeHTTP(reply, httptest.NewRequest(http.MethodPost, path, strings.NewReader(body)))
	return reply
}

func TestWhichContextAPromptIsHeldAgainst(t *testing.T) {
	prompt := func(tokens int) string { return `"prompt":` + words(tokens) }
	const generate, setting = "/api/generate", "inference_backend.context_length"
	for name, c := range map[string]struct {
		context           int
		model, path, rest string
		want              []string
	}{
		"it fits":             {4096, "m", generate, prompt(4000), nil},
		"the node's setting":  {4096, "m", generate, prompt(4200), []string{"4096 tokens", setting}},
		"a larger num_ctx":    {4096, "m", generate, prompt(4200) + `,"options":{"num_ctx":8192}`, nil},
		"a smaller num_ctx":   {4096, "m", generate, prompt(100) + `,"options":{"num_ctx":64.0}`, []string{"64 tokens", "request"}},
		"/v1 has no num_ctx":  {4096, "m", "/v1/completions", prompt(4200) + `,"options":{"num_ctx":8192}`, []string{setting}},
		"the Modelfile's":     {4096, "tuned", generate, prompt(8300), []string{"8192 tokens", "Modelfile"}},
		"within it":           {4096, "tuned", generate, prompt(8000), nil},
		"the model's maximum": {4096, "short", generate, prompt(600) + `,"options":{"num_ctx":8192}`, []string{"512 tokens", "this model"}},
		"an outside Ollama":   {0, "Loaded", generate, prompt(2100), []string{"2048 tokens", "OLLAMA_CONTEXT_LENGTH"}},
		"that does not tell":  {0, "m", generate, prompt(9000), nil},
		"but for the maximum": {0, "short", generate, prompt(600), []string{"512 tokens"}},
		"truncation is off":   {4096, "m", generate, prompt(4200) + `,"truncate":false`, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := newHeldModel(1)
			close(m.finish)
			m.SetBackend(Backend{ContextLength: c.context})
			m.shown["tuned"] = api.ShowResponse{Parameters: "stop   \"x\"\nnum_ctx      8192"}
			m.shown["short"] = api.ShowResponse{
				ModelInfo: map[string]any{"general.architecture": "bert", "bert.context_length": 512},
			}
			reply := post(m.job("a"), c.path, fmt.Sprintf(`{"model":%q,%s}`, c.model, c.rest))
			warning := (<-m.records).Warning
			if reply.Code != 200 || (warning != "") != (c.want != nil) ||
				reply.Header().Get("Cynode-Warning") != warning {
				t.Fatalf("%s: got %d %v, recorded %q", name, reply.Code, reply.Header(), warning)
			}
			expect.Contains(t, warning, c.want...)
		})
	}
}

func TestTheLogWarnsSeldomAndHoldsNoPrompt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		m := newHeldModel(1)
		m.options.Logger = slog.New(slog.NewTextHandler(&log, nil))
		close(m.finish)
		m.SetBackend(Backend{ContextLength: 1024})
		job := m.job("sb-1")
		for range 15 {
			post(job, "/api/generate", `{"model":"m","prompt":`+words(2000)+`}`)
			expect.Contains(t, (<-m.records).Warning, "1024")
			time.Sleep(time.Minute)
		}
		expect.Equal(t, "warnings in 15 minutes", strings.Count(log.String(), "level=WARN"), 2)
		expect.Contains(t, log.String(), "sandbox_id=sb-1", "model=m", "estimated_tokens=2000")
		expect.Equal(t, "the prompt is in the log", strings.Contains(log.String(), "secret"), false)
		expect.Equal(t, "times that Ollama was asked about the model", m.shows.Load(), 3)
	})
}

func TestEstimates(t *testing.T) {
	picture := strings.Repeat("iVBORw0K", 50_000)
	text := words(1000)
	for _, c := range []struct {
		path, body string
		want       int
	}{
		{"/api/generate", `{"system":` + text + `,"prompt":` + text + `,"images":["` + picture + `","` + picture + `"]}`, 3536},
		{"/api/generate", `{"prompt":"` + picture + `"}`, 100_000},
		{"/api/generate", `{"prompt":"` + strings.Repeat(`\u4e2d`, 1000) + `"}`, 750},
		{"/api/generate", `{"prompt":"` + strings.Repeat(`中`, 1000) + `"}`, 750},
		{"/api/generate", `{"prompt":"` + strings.Repeat(`\"\n\u003c\\`, 1000) + `"}`, 1000},
		{"/api/chat", `{"messages":[{"images":["` + picture + `"],"role":"user","content" : ` + text + `}]}`, 1768},
		{"/v1/chat/completions", `{"messages":[{"content":[{"image_url":{"url":"data:image/png;base64,` + picture + `"}}]}]}`, 768},
		{"/v1/messages", `{"system":[{"text":` + text + `}],"messages":[{"content":[{"source":{"data":"` + picture + `"}}]}]}`, 1768},
		{"/v1/responses", `{"instructions":` + text + `,"input":[{"image_url":"data:image/png;base64,` + picture + `"}]}`, 1768},
		{"/v1/responses", `{"tools":[{"description":` + text + `},{"type":"mcp","name":` + text + `}],"user":` + text + `}`, 1000},
		{"/api/embed", `{"input":[` + text + `,` + words(2000) + `,` + text + `]}`, 2000},
		{"/v1/embeddings", `{"input":` + text + `}`, 1000},
	} {
		request, err := parseObject([]byte(c.body))
		expect.NoError(t, err)
		if failure := leaveOutHostedTools(&request); failure != nil {
			t.Fatal(failure)
		}
		if got := estimateTokens(request, routes["POST "+c.path].prompt); got < c.want || got > c.want+10 {
			t.Errorf("%s %.80s: %d tokens, want about %d", c.path, c.body, got, c.want)
		}
	}
}

func TestWarnsOfWhatTheRealOllamaCuts(t *testing.T) {
	ollama, records := testenv.HostOllama(t), make(chan Usage, 1)
	gateway := NewGateway(Options{
		Target: func() (*url.URL, error) { return url.Parse(ollama) },
		Record: func(usage Usage) { records <- usage },
	})
	job := gateway.Handler(testJob)
	for _, c := range []struct{ tokens, context, cutTo int }{{10, 256, 0}, {300, 256, 256}, {2100, 0, 2048}} {
		request := api.GenerateRequest{
			Model:   "tiny",
			Prompt:  words(c.tokens),
			Options: map[string]any{"num_predict": 1},
		}
		if c.context > 0 {
			request.Options["num_ctx"] = c.context
		}
		body, err := json.Marshal(request)
		expect.NoError(t, err)
		post(job, "/api/generate", string(body))
		usage := <-records
		wasCut := usage.PromptTokens == max(c.context, c.cutTo)
		if usage.Status != 200 || wasCut != (c.cutTo > 0) ||
			wasCut != strings.Contains(usage.Warning, fmt.Sprint(c.cutTo, " tokens")) {
			t.Errorf("%+v: recorded %+v", c, usage)
		}
	}

	const derived = `{"model":"short","from":"tiny","parameters":{"num_ctx":512},"stream":false}`
	created := expect.Value(http.Post(ollama+"/api/create", jsonType, strings.NewReader(derived)))(t)
	expect.NoError(t, created.Body.Close())
	post(job, "/v1/completions", `{"model":"short","max_tokens":1,"prompt":`+words(600)+`}`)
	usage := <-records
	expect.Equal(t, "tokens that Ollama kept", usage.PromptTokens, 512)
	expect.Contains(t, usage.Warning, "512 tokens", "Modelfile")
	expect.Equal(t, "the runner of a model with the same weights",
		gateway.factsOf(t.Context(), "short").runner, gateway.factsOf(t.Context(), "tiny").runner)
}
