package inferenceproxy

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ollama/ollama/openai"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// echoSandbox stands before an Ollama that answers each request with its body.
func echoSandbox(t *testing.T) sandbox {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}))
	t.Cleanup(upstream.Close)
	return newSandbox(t, upstream.URL)
}

const (
	shellTool      = `{"type":"function","name":"shell","parameters":{"type":"object"}}`
	searchTool     = `{"type":"web_search","external_web_access":false}`
	anthropicWeb   = `{"type":"web_search_20250305","name":"web_search","max_uses":8}`
	ownWebSearch   = `{"name":"web_search","input_schema":{}}`
	forceWebSearch = `"tool_choice":{"type":"tool","name":"web_search"}`
)

func TestHostedToolsAreLeftOut(t *testing.T) {
	box := echoSandbox(t)
	const history = `"input":[{"type":"web_search_call","id":"ws_1","status":"completed"}]`
	const clientTools = `{"type":"custom"},{"type":"bash_20250124"},{"type":"tool_search","execution":"client"}`
	for name, c := range map[string]struct{ sent, want string }{
		"beside a function": {`"tools":[` + searchTool + `,` + shellTool + `]`, `"tools":[` + shellTool + `]`},
		"alone":             {`"tools":[` + searchTool + `],"tool_choice":"auto","parallel_tool_calls":true`, ``},
		"Anthropic's":       {`"tools":[` + anthropicWeb + `],"tool_choice":{"type":"auto"}`, ``},
		"in any spelling":   {`"TOOLS":[{"Type":"web\u005fsearch"},{"type":"WEB_FETCH_20250910"}]`, ``},
		"of other kinds": {
			`"tools":[{"type":"file_search"},{"type":"code_interpreter"},{"type":"image_generation"},{"type":"mcp"},
				{"type":"code_execution_20250825"},{"type":"tool_search_tool_bm25_20251119"},
				{"type":"tool_search","execution":"server"},` + clientTools + `]`,
			`"tools":[` + clientTools + `]`,
		},
		"in a namespace": {
			`"tools":[{"type":"namespace","name":"a","tools":[` + searchTool + `,` + shellTool + `]},
				{"type":"namespace","name":"b","tools":[{"type":"namespace","tools":[` + searchTool + `]}]}]`,
			`"tools":[{"type":"namespace","name":"a","tools":[` + shellTool + `]}]`,
		},
		"outside the list": {`"web_search_options":{},"mcp_servers":[{"authorization_token":"secret"}]`, ``},
		"when any tool is required": {
			`"tools":[` + searchTool + `,` + shellTool + `],"tool_choice":"required"`,
			`"tools":[` + shellTool + `],"tool_choice":"required"`,
		},
		"when the client's own tool of that name is forced": {
			`"tools":[` + anthropicWeb + `,` + ownWebSearch + `],` + forceWebSearch,
			`"tools":[` + ownWebSearch + `],` + forceWebSearch,
		},
		"among the allowed tools": {
			`"tools":[` + shellTool + `],"tool_choice":{"type":"allowed_tools","tools":[` + searchTool + `,` + shellTool + `]}`,
			`"tools":[` + shellTool + `],"tool_choice":{"type":"allowed_tools","tools":[` + shellTool + `]}`,
		},
		"as the only allowed tool": {
			`"tools":[` + shellTool + `],"tool_choice":{"type":"allowed_tools","mode":"auto","tools":[` + searchTool + `]}`,
			`"tools":[` + shellTool + `],"tool_choice":"none"`,
		},
		"but not from the history": {history + `,"tools":[` + searchTool + `]`, history},
		"and nothing else changes": {`"tools":[ ],"tool_choice":"none"`, `"tools":[ ],"tool_choice":"none"`},
	} {
		for _, route := range []string{"POST /v1/responses", "POST /v1/messages?beta=true"} {
			status, got, _ := box.do(t, route, `{"model":"m",`+c.sent+`}`)
			if want := strings.TrimSuffix(`{"model":"m",`+c.want, ",") + "}"; status != 200 || got != want {
				t.Errorf("%s, %s: %d, and Ollama got\n%s, want\n%s", name, route, status, got, want)
			}
		}
	}
}

// Ollama's own reading of a request decides whether it searches the web.
func TestOllamaFindsNoSearchInWhatItGets(t *testing.T) {
	const sent = `{"model":"m","tools":[` + searchTool + `,` + shellTool + `],"input":[
		{"type":"web_search_call","id":"ws_1","status":"completed"},
		{"type":"tool_search_output","call_id":"c","tools":[` + searchTool + `]},
		{"role":"user","content":"hi"}]}`
	offered := func(body string) (names []string, searches bool) {
		var request openai.ResponsesRequest
		expect.NoError(t, json.Unmarshal([]byte(body), &request))
		chat, err := openai.FromResponsesRequest(request)
		expect.NoError(t, err)
		for _, tool := range chat.Tools {
			names = append(names, tool.Function.Name)
		}
		return names, openai.HasWebSearchTool(request.Tools)
	}
	if _, searches := offered(sent); !searches {
		t.Fatal("sent directly, the request would not search either")
	}
	_, got, _ := echoSandbox(t).do(t, "POST /v1/responses", sent)
	if names, searches := offered(got); searches || strings.Join(names, " ") != "shell" {
		t.Errorf("the model is offered %q in %s", names, got)
	}
}

func TestToolsThatAreRefused(t *testing.T) {
	box := echoSandbox(t)
	nested := strings.Repeat(`"tools":[{"type":"namespace",`, 9) + `"tools":[]` + strings.Repeat(`}]`, 9)
	for _, c := range []struct {
		sent   string
		status int
		want   string
	}{
		{`"tools":[` + searchTool + `,` + shellTool + `],"tool_choice":{"type":"web_search_preview"}`, 403, "leave the node"},
		{`"tools":[` + searchTool + `],"tool_choice":"required"`, 403, "leave the node"},
		{`"tools":[` + anthropicWeb + `,` + shellTool + `],` + forceWebSearch, 403, "leave the node"},
		{`"tools":[` + anthropicWeb + `],"tool_choice":{"type":"any"}`, 403, "leave the node"},
		{`"tool_choice":{"type":"allowed_tools","mode":"required","tools":[` + searchTool + `]}`, 403, "leave the node"},
		{`"tools":[{"type":"function","Type":"web_search"}]`, 400, "repeated"},
		{`"tools":[{"type":["web_search"]}]`, 400, "a string for its type"},
		{nested, 400, "more than 8 deep"},
		{`"tools":[` + strings.Repeat(`{},`, 10_000) + `{}]`, 400, "more than 10000 tools"},
	} {
		status, text, _ := box.do(t, "POST /v1/responses", `{`+c.sent+`}`)
		if status != c.status || !strings.Contains(text, c.want) {
			t.Errorf("%.200s: got %d %.200s", c.sent, status, text)
		}
	}
}
