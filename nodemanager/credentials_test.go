package nodemanager

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
)

func TestEveryRouteOfANodeNeedsASignedToken(t *testing.T) {
	var config nodeconfig.Config
	config.Storage.StateDir = t.TempDir()
	n := &node{Manager: new(sandboxes.Manager), logger: slog.New(slog.DiscardHandler)}
	var err error
	if n.uplink, err = uplink.New(config, n.logger); err != nil {
		t.Fatal(err)
	}
	server := n.routes()
	// Besides these there are only /healthz and three methods of /mcp, so the OpenAPI document has them all.
	if got, want := len(server.Routes()), len(operations.All())+len(nodeapi.NodeRoutes)+4; got != want {
		t.Errorf("%d routes, want %d", got, want)
	}
	for _, route := range server.Routes() {
		method, path, _ := strings.Cut(route, " ")
		reply := httptest.NewRecorder()
		server.ServeHTTP(reply, httptest.NewRequest(method, path, nil))
		if (reply.Code == http.StatusUnauthorized) == (path == "/healthz") {
			t.Errorf("%s gave %d without a token", route, reply.Code)
		}
	}
}
