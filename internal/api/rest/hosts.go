package rest

import (
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/cynode-dev/cynode/specs"
)

// In DNS rebinding, a web page points its own name at 127.0.0.1, and the browser then lets it call a local server
// as if that were the page's own. Such a request has a Host that the server does not know. So has one from a
// reverse proxy on this machine, and the page can forge a proxy's headers. What sets the two apart is that the page
// must use plain HTTP, because the server has no certificate for its name.

// AddNames gives the server more host names under which browsers may call it. Call it before serving.
func (s *Server) AddNames(names ...string) {
	for _, name := range names {
		s.names = append(s.names, canonicalName(name))
	}
}

// CheckOrigin refuses a request that a foreign web page made.
func (s *Server) CheckOrigin(r *http.Request) error {
	origin := r.Header.Get("Origin")
	if origin == "" || slices.Contains(s.origins, origin) {
		return nil
	}
	if page, err := url.Parse(origin); err == nil && page.Host == r.Host {
		return nil
	}
	return specs.Errorf(specs.CodeForbidden, "requests from the web origin %.100q are not allowed (allowed_origins)", origin)
}

// checkRebinding refuses what CheckOrigin takes for the server's own page. A page's GET may have no Origin, but
// then it can read only what is public anyway.
func (s *Server) checkRebinding(r *http.Request) error {
	origin := r.Header.Get("Origin")
	if strings.HasPrefix(origin, "http://") && !slices.Contains(s.origins, origin) && hasForeignHost(r, s.names) {
		return specs.Errorf(specs.CodeForbidden, "the web origin %.100q is not allowed to call this server as %.100q; "+
			"behind a proxy, set the orchestrator's public_url or allowed_origins to that origin", origin, r.Host)
	}
	return nil
}

// RefuseRebinding protects a handler that answers GET without a token, where there is no Origin to go by.
func RefuseRebinding(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isFromPlainPage(r) && hasForeignHost(r, nil) {
			WriteProblem(w, specs.Errorf(specs.CodeForbidden,
				"a browser may not call this server as %.100q over plain HTTP; use localhost or an IP address", r.Host))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// isFromPlainPage reports whether a browser sent the request to an http:// URL. Browsers always send
// Accept-Language, and send Sec-Fetch-Mode only over HTTPS and to localhost. A page can change neither fact.
func isFromPlainPage(r *http.Request) bool {
	_, hasLanguage := r.Header["Accept-Language"]
	return strings.HasPrefix(r.Header.Get("Origin"), "http://") || (hasLanguage && r.Header.Get("Sec-Fetch-Mode") == "")
}

// hasForeignHost reports whether a request came over loopback, under a name that a stranger's DNS may control.
func hasForeignHost(r *http.Request, known []string) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if !ok || !local.IP.IsLoopback() {
		return false
	}
	name := canonicalName((&url.URL{Host: r.Host}).Hostname())
	isLocal := name == "localhost" || strings.HasSuffix(name, ".localhost") || name == machineName()
	return !isLocal && net.ParseIP(name) == nil && !slices.Contains(known, name)
}

func canonicalName(name string) string { return strings.TrimSuffix(strings.ToLower(name), ".") }

var machineName = sync.OnceValue(func() string {
	name, _ := os.Hostname() // without it, the machine's name counts as foreign
	return canonicalName(name)
})
