package orchestrator

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// served is an orchestrator with no nodes, whose routes are called as if over loopback.
type served struct {
	*server
	t       *testing.T
	handler http.Handler
}

func newServed(t *testing.T, config Config) served {
	t.Setenv("CYNODE_DATABASE_URL", "")
	config.StateDir = t.TempDir()
	s := &server{config: config.withDefaults(), logger: slog.New(slog.DiscardHandler)}
	s.addresses = addressesOf(s.config, loopback)
	expect.NoError(t, s.openDatabase(t.Context()))
	t.Cleanup(func() { _ = s.store.Close() })
	expect.NoError(t, s.assemble(t.Context()))
	return served{s, t, s.routes()}
}

var loopback = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 12080}

func (s served) token(role adminapi.Role) string {
	return expect.Value(s.tokens.Create(s.t.Context(), adminapi.TokenRequest{Name: "test", Role: role}))(s.t).Secret
}

// request is a POST unless it has no body.
type request struct {
	path, token, host, origin string
	body                      io.Reader
	// length, if set, is the Content-Length.
	length int64
}

func (s served) call(r request) *httptest.ResponseRecorder {
	method := http.MethodPost
	if r.body == nil {
		method = http.MethodGet
	}
	ctx := context.WithValue(s.t.Context(), http.LocalAddrContextKey, loopback)
	sent, reply := httptest.NewRequestWithContext(ctx, method, r.path, r.body), httptest.NewRecorder()
	sent.Host, sent.ContentLength = cmp.Or(r.host, loopback.String()), cmp.Or(r.length, sent.ContentLength)
	sent.Header.Set("Content-Type", "application/json")
	sent.Header.Set("Authorization", "Bearer "+r.token)
	if r.origin != "" {
		sent.Header.Set("Origin", r.origin)
	}
	s.handler.ServeHTTP(reply, sent)
	return reply
}
