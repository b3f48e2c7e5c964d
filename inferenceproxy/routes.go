package inferenceproxy

import (
	"net/http"
	"strings"
)

type bodyKind int

const (
	noBody bodyKind = iota
	jsonBody
	formBody
)

type route struct {
	body bodyKind
	// queued is set for routes that run a model, and so must wait for a slot.
	queued bool
	tokens tokenKeys
	// usageOnRequest is set for routes whose streams include token counts only if the request asks for them.
	usageOnRequest bool
}

const modelPathPrefix = "/v1/models/"

// routes is an allowlist, because each Ollama release adds routes that change shared state
// or reach the internet.
var routes = map[string]route{
	"GET /":             {},
	"HEAD /":            {},
	"GET /api/version":  {},
	"HEAD /api/version": {},
	"GET /api/tags":     {},
	"HEAD /api/tags":    {},
	"GET /api/ps":       {},
	"GET /v1/models":    {},
	"POST /api/show":    {body: jsonBody},

	"POST /api/generate":            {body: jsonBody, queued: true, tokens: nativeTokens},
	"POST /api/chat":                {body: jsonBody, queued: true, tokens: nativeTokens},
	"POST /api/embed":               {body: jsonBody, queued: true, tokens: nativeTokens},
	"POST /api/embeddings":          {body: jsonBody, queued: true},
	"POST /v1/chat/completions":     {body: jsonBody, queued: true, tokens: completionTokens, usageOnRequest: true},
	"POST /v1/completions":          {body: jsonBody, queued: true, tokens: completionTokens, usageOnRequest: true},
	"POST /v1/embeddings":           {body: jsonBody, queued: true, tokens: completionTokens},
	"POST /v1/responses":            {body: jsonBody, queued: true, tokens: responseTokens},
	"POST /v1/responses/compact":    {body: jsonBody, queued: true, tokens: responseTokens},
	"POST /v1/systemone":            {body: jsonBody, queued: true, tokens: responseTokens},
	"POST /v1/messages":             {body: jsonBody, queued: true, tokens: responseTokens},
	"POST /v1/audio/transcriptions": {body: formBody, queued: true},
}

func findRoute(method, path string) (route, bool) {
	if model, ok := strings.CutPrefix(path, modelPathPrefix); ok {
		return route{}, method == http.MethodGet && !strings.Contains(model, "/") && strings.Trim(model, ".") != ""
	}
	found, ok := routes[method+" "+path]
	return found, ok
}
