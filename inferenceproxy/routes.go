package inferenceproxy

import (
	"net/http"
	"path"
	"slices"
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
	prompt promptForm
	tokens tokenKeys
	// usageOnRequest is set for routes whose streams include token counts only if the request asks for them.
	usageOnRequest bool
	// answer is set for requests that the gateway answers itself.
	answer func(*call) *refusal
	unload *unloadForm
}

func inference(prompt promptForm, tokens tokenKeys) route {
	return route{body: jsonBody, queued: true, prompt: prompt, tokens: tokens}
}

func (r route) withUnload(form *unloadForm) route {
	r.unload = form
	return r
}

func (r route) withUsageOnRequest() route {
	r.usageOnRequest = true
	return r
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
	"GET /api/status":   {answer: (*call).answerStatus},
	"POST /api/pull":    {body: jsonBody, answer: (*call).answerPull},

	"POST /api/generate":   inference(onePrompt, nativeTokens).withUnload(unloadByGenerate),
	"POST /api/chat":       inference(onePrompt, nativeTokens).withUnload(unloadByChat),
	"POST /api/embed":      inference(separateInputs, nativeTokens).withUnload(unloadByEmbed),
	"POST /api/embeddings": inference(separateInputs, tokenKeys{}).withUnload(unloadByEmbeddings),

	"POST /v1/chat/completions":     inference(onePrompt, completionTokens).withUsageOnRequest(),
	"POST /v1/completions":          inference(onePrompt, completionTokens).withUsageOnRequest(),
	"POST /v1/embeddings":           inference(separateInputs, completionTokens),
	"POST /v1/responses":            inference(onePrompt, responseTokens),
	"POST /v1/responses/compact":    inference(notMeasured, responseTokens),
	"POST /v1/systemone":            inference(notMeasured, responseTokens),
	"POST /v1/messages":             inference(onePrompt, responseTokens),
	"POST /v1/audio/transcriptions": {body: formBody, queued: true},
}

// probedPaths are routes of Anthropic's servers that Claude Code tries and Ollama lacks, with whatever is below them.
var probedPaths = []string{"/api/hello", "/api/event_logging"}

func findRoute(method, path string) (route, bool) {
	if method == http.MethodOptions {
		return route{answer: (*call).answerPreflight}, true
	}
	if model, ok := strings.CutPrefix(path, modelPathPrefix); ok {
		return route{}, method == http.MethodGet && !strings.Contains(model, "/") && strings.Trim(model, ".") != ""
	}
	found, ok := routes[method+" "+path]
	return found, ok
}

// refuseRoute answers 403 for what may be a route of Ollama's. Clients also probe for the optional routes of other
// makers' APIs, and fall back only if they get the status that a server without the route would send.
func (c *call) refuseRoute() *refusal {
	sent := c.r.URL.Path
	switch {
	case sent == "/v1/responses" && strings.EqualFold(c.r.Header.Get("Upgrade"), "websocket"):
		return refuse(http.StatusUpgradeRequired, "Ollama has no WebSockets: use POST %s", sent)
	case isClosed(sent):
		return refuse(http.StatusForbidden,
			"%s is not open to sandboxes, which may only run and list the node's models", c.usage.Route)
	case isOpen("/v1" + sent):
		return refuse(http.StatusNotFound, "%s is not a route: end the client's base URL with /v1", c.usage.Route)
	}
	return refuse(http.StatusNotFound, "%s is not a route that the node's gateway to Ollama serves", c.usage.Route)
}

// isOpen reports whether a path is open to some method.
func isOpen(path string) bool {
	return slices.ContainsFunc([]string{http.MethodGet, http.MethodPost}, func(method string) bool {
		_, open := findRoute(method, path)
		return open
	})
}

// isClosed holds for the rest of Ollama's own API, which grows with each release. It also holds for an open path
// with another method or spelling, such as /API/chat/.
func isClosed(sent string) bool {
	plain := path.Clean(strings.ToLower(sent))
	below := func(parent string) bool { return strings.HasPrefix(plain+"/", parent+"/") }
	return strings.Contains(sent, "..") || isOpen(plain) || (below("/api") && !slices.ContainsFunc(probedPaths, below))
}
