//go:build field

package agents

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ollama/ollama/api"
)

// scriptedOllama serves one model, which a script plays, and returns its URL. The tests' real Ollama is older than
// the Responses API, and its model calls no tools. A request to any other route, such as a pull, fails the test.
func scriptedOllama(t *testing.T, name string, model http.Handler) string {
	tagged := name + ":latest"
	routes := http.NewServeMux()
	for route, answer := range map[string]string{
		"GET /{$}":         "Ollama is running",
		"GET /api/version": `{"version":"0.40.4"}`,
		"GET /api/tags":    jsonOf(api.ListResponse{Models: []api.ListModelResponse{{Name: tagged, Model: tagged}}}),
		"GET /api/ps":      jsonOf(api.ProcessResponse{Models: []api.ProcessModelResponse{{Name: tagged, ContextLength: 4096}}}),
		"GET /v1/models":   `{"object":"list","data":[{"id":"` + tagged + `","object":"model"}]}`,
	} {
		routes.HandleFunc(route, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, answer) })
	}
	routes.HandleFunc("POST /api/show", func(w http.ResponseWriter, r *http.Request) {
		var request api.ShowRequest
		if json.NewDecoder(r.Body).Decode(&request) != nil || strings.TrimSuffix(request.Model, ":latest") != name {
			http.Error(w, `{"error":"model not found"}`, http.StatusNotFound)
			return
		}
		_, _ = io.WriteString(w, `{"capabilities":["completion","tools"]}`)
	})
	routes.Handle("POST /v1/responses", model)
	routes.Handle("POST /v1/chat/completions", model)
	routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("%s %s reached Ollama", r.Method, r.URL)
		http.NotFound(w, r)
	})
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	return server.URL
}
