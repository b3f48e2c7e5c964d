package preview

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// site is a preview of a server that keeps the last request, and answers with the headers in reply.
type site struct {
	gateway *Gateway
	// origin is the preview's, as a browser writes it.
	origin, host string
	heard        *http.Request
	reply        http.Header
}

func startSite(t *testing.T, publicURL string, port int) *site {
	logger := slog.New(slog.DiscardHandler)
	db := expect.Value(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "db"), logger))(t)
	t.Cleanup(func() { db.Close() })
	s := &site{origin: strings.TrimSuffix(addPreviewAt(t, db, publicURL, port), "/")}
	_, s.host, _ = strings.Cut(s.origin, "://")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.heard = r
		maps.Copy(w.Header(), s.reply)
	}))
	t.Cleanup(server.Close)
	dial := func(ctx context.Context, _ specs.PortRequest) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	}
	s.gateway = NewGateway(http.NotFoundHandler(), &audit.Log{Store: db, Logger: logger}, dial, publicURL)
	return s
}

// post returns the headers of the answer.
func (s *site) post(t *testing.T, host string, header http.Header) http.Header {
	t.Helper()
	request, answer := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", nil), httptest.NewRecorder()
	request.Host = host
	maps.Copy(request.Header, header)
	s.gateway.ServeHTTP(answer, request)
	expect.Equal(t, "status", answer.Code, http.StatusOK)
	return answer.Header()
}

// addresses is all that frameworks compare: Host, the forwarded origin, Origin and Referer.
func (s *site) addresses() string {
	get := s.heard.Header.Get
	return fmt.Sprintf("%s %s://%s %s %s",
		s.heard.Host, get("X-Forwarded-Proto"), get("X-Forwarded-Host"), get("Origin"), get("Referer"))
}

func TestEveryAddressInAPagesOwnRequestAgrees(t *testing.T) {
	for _, publicURL := range []string{"http://localhost:12080", "https://fleet.test", "https://fleet.test:8443"} {
		// Frameworks leave the default port out of the origin that they compare.
		for port, local := range map[int]string{3000: "localhost:3000", 80: "localhost"} {
			s := startSite(t, publicURL, port)
			name, _, _ := strings.Cut(s.host, ":")
			// A proxy in front may drop the port, or add the default one.
			for _, host := range []string{s.host, name, name + ":443", strings.ToUpper(s.host)} {
				s.post(t, host, http.Header{"Origin": {s.origin}, "Referer": {s.origin + "/a%2Fb?c=d;e"}})
				want := strings.ReplaceAll("@ http://@ http://@ http://@/a%2Fb?c=d;e", "@", local)
				expect.Equal(t, publicURL+" as "+host, s.addresses(), want)
			}
			s.post(t, s.host, nil)
			expect.Equal(t, "the real origin", s.heard.Header.Get("X-Preview-Origin"), s.origin)
		}
	}
}

func TestWhatAProxyInFrontSaysOfTheAddressIsDropped(t *testing.T) {
	s := startSite(t, "https://fleet.test", 3000)
	said := http.Header{
		"Forwarded": {"proto=https"}, "X-Forwarded-Port": {"443"}, "X-Forwarded-Ssl": {"on"},
		"X-Forwarded-Scheme": {"https"}, "X-Forwarded-Prefix": {"/a"}, "X-Scheme": {"https"},
	}
	s.post(t, s.host, said)
	for name := range said {
		expect.Equal(t, name, s.heard.Header.Get(name), "")
	}
}

func TestAForeignOriginStaysForeign(t *testing.T) {
	s := startSite(t, "https://fleet.test", 3000)
	for sent, want := range map[string]string{
		"https://other.test":       "https://other.test",
		"null":                     "null",
		"http://" + s.host:         "http://" + s.host,
		s.origin + ":8443":         s.origin + ":8443",
		s.origin + ".other.test":   s.origin + ".other.test",
		s.origin + "@other.test":   s.origin + "@other.test",
		"http://localhost:5173":    "http://localhost:5173",
		"http://localhost:3000":    "http://foreign.invalid", // a page on the visitor's own machine
		"https://localhost:3000":   "http://foreign.invalid",
		"http://localhost:3000.at": "http://localhost:3000.at",
	} {
		s.post(t, s.host, http.Header{"Origin": {sent}, "Referer": {sent + "/page"}})
		expect.Equal(t, "Origin "+sent, s.heard.Header.Get("Origin"), want)
		expect.Equal(t, "Referer "+sent, s.heard.Header.Get("Referer"), want+"/page")
	}
}

func TestAnAnswersLocalAddressesBecomeThePreviews(t *testing.T) {
	sites := map[int]*site{80: startSite(t, "https://fleet.test", 80), 3000: startSite(t, "https://fleet.test", 3000)}
	for _, c := range []struct {
		port             int
		name, sent, want string
	}{
		{3000, "Location", "http://localhost:3000/a%2Fb?c=d#e", "@/a%2Fb?c=d#e"},
		{3000, "Location", "https://LOCALHOST:3000?a", "@?a"},
		{3000, "Location", "//127.0.0.1:3000/", "@/"},
		{3000, "Location", "http://0.0.0.0:3000/", "@/"},
		{3000, "Location", "http://[::1]:3000", "@"},
		{80, "Location", "http://localhost/a", "@/a"},
		{80, "Location", "http://localhost:80/a", "@/a"},
		{3000, "Content-Location", "http://localhost:3000/a", "@/a"},
		{3000, "Refresh", "0; url=http://localhost:3000/a", "0; url=@/a"},
		{3000, "Access-Control-Allow-Origin", "http://localhost:3000", "@"},
		{3000, "Link", "<http://localhost:3000/a>; rel=next, <http://localhost:3000/b>", "<@/a>; rel=next, <@/b>"},
		{3000, "Set-Cookie", "a=1; Domain=localhost; Path=/", "a=1; Path=/"},
		// These stay. The last three would give the secret address to another host.
		{3000, "Location", "/a", "/a"},
		{3000, "Location", "http://localhost:30001/", "http://localhost:30001/"},
		{3000, "Location", "http://localhost/", "http://localhost/"},
		{3000, "Location", "http://localhost:3000@other.test/", "http://localhost:3000@other.test/"},
		{3000, "Location", "//other.test/?url=http://localhost:3000/", "//other.test/?url=http://localhost:3000/"},
		{3000, "Refresh", "0; url=//other.test/?url=//localhost:3000/", "0; url=//other.test/?url=//localhost:3000/"},
	} {
		s := sites[c.port]
		s.reply = http.Header{c.name: {c.sent}}
		want := c.want
		if want != c.sent {
			want = strings.ReplaceAll(want, "@", s.origin)
		}
		expect.Equal(t, c.name+": "+c.sent, s.post(t, s.host, nil).Get(c.name), want)
	}
}
