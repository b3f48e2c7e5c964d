package inferenceproxy

import (
	"net/http"
	"net/url"
	"slices"
)

// These are the origins that Ollama allows by default. In a sandbox, they are the sandbox's own pages and apps.
var (
	localHosts = []string{"localhost", "127.0.0.1", "0.0.0.0"}
	appSchemes = []string{"app", "file", "tauri", "vscode-webview", "vscode-file"}
)

// allowLocalOrigin lets a browser in the sandbox read the reply.
func (c *call) allowLocalOrigin() {
	origin := c.r.Header.Get("Origin")
	parsed, err := url.Parse(origin)
	if err != nil || (!slices.Contains(localHosts, parsed.Hostname()) && !slices.Contains(appSchemes, parsed.Scheme)) {
		return
	}
	header := c.w.Header()
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Vary", "Origin")
	if c.r.Method == http.MethodOptions {
		header.Set("Access-Control-Allow-Methods", "GET, HEAD, POST")
		header.Set("Access-Control-Allow-Headers", c.r.Header.Get("Access-Control-Request-Headers"))
	}
}

func (c *call) answerPreflight() *refusal {
	c.reply(http.StatusNoContent, jsonType)
	return nil
}
