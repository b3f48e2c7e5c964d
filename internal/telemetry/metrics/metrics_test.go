package metrics

import (
	"log/slog"
	"net"
	"net/http"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAPageThatRebindsItsNameCannotReadMetrics(t *testing.T) {
	free := expect.Value(net.Listen("tcp", "127.0.0.1:0"))(t)
	address := free.Addr().String()
	expect.NoError(t, free.Close())
	expect.NoError(t, New().Serve(t.Context(), Config{Listen: address}, slog.New(slog.DiscardHandler)))
	browser := http.Header{"Accept-Language": {"en"}}
	for what, test := range map[string]struct {
		host   string
		header http.Header
		status int
	}{
		"a rebound page's GET":       {"rebound.example", browser, http.StatusForbidden},
		"one that hides its browser": {"rebound.example", http.Header{"Accept-Language": {""}}, http.StatusForbidden},
		"one with an Origin":         {"rebound.example", http.Header{"Origin": {"http://rebound.example"}}, http.StatusForbidden},
		"a browser on localhost":     {"localhost:9", browser, http.StatusOK},
		"a scraper behind a proxy":   {"metrics.example", http.Header{}, http.StatusOK},
		"a browser behind HTTPS":     {"metrics.example", http.Header{"Accept-Language": {"en"}, "Sec-Fetch-Mode": {"navigate"}}, http.StatusOK},
	} {
		request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+"/metrics", nil))(t)
		request.Host, request.Header = test.host, test.header
		reply := expect.Value(http.DefaultClient.Do(request))(t)
		expect.NoError(t, reply.Body.Close())
		expect.Equal(t, what, reply.StatusCode, test.status)
	}
}
