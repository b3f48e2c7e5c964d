package dashboard

import (
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func get(t *testing.T, path string) *httptest.ResponseRecorder {
	server, reply := rest.NewServer(slog.New(slog.DiscardHandler), nil), httptest.NewRecorder()
	Mount(server)
	server.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
	expect.Equal(t, "the status of "+path, reply.Code, http.StatusOK)
	return reply
}

func TestOnlyTheTerminalsFrameMayHaveInlineStyles(t *testing.T) {
	for _, path := range []string{"/ui/", "/ui/terminal/../", "/ui/icon.svg"} {
		policy := get(t, path).Header().Get("Content-Security-Policy")
		expect.Contains(t, policy, "default-src 'none'", "frame-ancestors 'none'")
		expect.Equal(t, "unsafe sources for "+path, strings.Count(policy, "unsafe"), 0)
	}
	policy := get(t, "/ui/terminal/").Header().Get("Content-Security-Policy")
	expect.Contains(t, policy, "script-src 'self';", "style-src 'self' 'unsafe-inline';", "sandbox allow-scripts")
	expect.Equal(t, "the frame may connect", strings.Contains(policy, "connect-src"), false)
}

func TestXtermIsServedAsVendoredWithItsLicences(t *testing.T) {
	const folder = "/ui/terminal/xterm/"
	var sums string
	for _, name := range []string{"addon-fit.js", "xterm.css", "xterm.js"} {
		sums += fmt.Sprintf("%x  %s\n", sha256.Sum256(get(t, folder+name).Body.Bytes()), name)
	}
	expect.Equal(t, "SHA256SUMS", sums, get(t, folder+"SHA256SUMS").Body.String())
	for _, name := range []string{"LICENSE", "LICENSE.addon-fit"} {
		expect.Contains(t, get(t, folder+name).Body.String(), "The xterm.js authors", "Permission is hereby granted")
	}
}
