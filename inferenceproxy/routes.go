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

// closedPaths are Ollama's routes that change it or reach the internet. Whatever is below them is closed too.
var closedPaths = []string{
	"/api/push", "/api/create", "/api/copy", "/api/delete", "/api/blobs",
	"/api/me", "/api/signout", "/api/user", "/api/balance", "/api/usage", "/api/experimental", "/api/codex",
}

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

// refuseRoute keeps 403 for what is forbidden. Clients probe for optional routes, and fall back only if they get
// the status that a server without the route would send.
func (c *call) refuseRoute() *refusal {
	sent := c.r.URL.Path
	methods := openMethods(sent)
	switch {
	case sent == "/v1/responses" && strings.EqualFold(c.r.Header.Get("Upgrade"), "websocket"):
		return refuse(http.StatusUpgradeRequired, "Ollama has no WebSockets: use POST %s", sent)
	case len(methods) > 0 && c.r.Method != http.MethodDelete:
		allow := strings.Join(methods, ", ")
		c.w.Header().Set("Allow", allow)
		return refuse(http.StatusMethodNotAllowed, "%s is not a route: use %s", c.usage.Route, allow)
	case isClosed(sent):
		return refuse(http.StatusForbidden,
			"%s is not open to sandboxes, which may only run and list the node's models", c.usage.Route)
	case len(openMethods("/v1"+sent)) > 0:
		return refuse(http.StatusNotFound, "%s is not a route: end the client's base URL with /v1", c.usage.Route)
	}
	return refuse(http.StatusNotFound, "%s is not a route that the node's gateway to Ollama serves", c.usage.Route)
}

func openMethods(path string) []string {
	return slices.DeleteFunc([]string{http.MethodGet, http.MethodHead, http.MethodPost}, func(method string) bool {
		_, open := findRoute(method, path)
		return !open
	})
}

// isClosed also holds for other spellings of an open route, such as /API/chat/, which are never passed on.
func isClosed(sent string) bool {
	plain := path.Clean(strings.ToLower(sent))
	return strings.Contains(sent, "..") || len(openMethods(plain)) > 0 ||
		slices.ContainsFunc(closedPaths, func(closed string) bool { return strings.HasPrefix(plain+"/", closed+"/") })
}
