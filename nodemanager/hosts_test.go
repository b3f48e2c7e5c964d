package nodemanager

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
)

func TestANodeRefusesAPageThatRebindsItsNameButNotAProxy(t *testing.T) {
	n := configuredNode(t, "", nil)
	n.Manager = new(sandboxes.Manager)
	server := httptest.NewServer(n.routes())
	defer server.Close()
	for origin, status := range map[string]int{"http://other.example": http.StatusForbidden, "": http.StatusOK} {
		request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL+"/healthz", nil))(t)
		request.Host, request.Header = "other.example", http.Header{"Origin": {origin}}
		reply := expect.Value(server.Client().Do(request))(t)
		expect.NoError(t, reply.Body.Close())
		expect.Equal(t, "the status for the origin "+origin, reply.StatusCode, status)
	}
}
