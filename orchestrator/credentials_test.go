package orchestrator

import (
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

// credentialFor says who may call a route. A new route must be placed here.
func credentialFor(path string) string {
	if path == "/" || strings.HasPrefix(path, "/ui") { // the dashboard's static files
		return "anyone"
	}
	for prefix, credential := range map[string]string{
		"/mcp": "agent", "/v1/sandboxes": "agent", "/v1/run": "agent", "/v1/snapshots": "agent", "/v1/admin/": "admin", "/v1/replica/": "replica",
		"/v1/node/report": "node", "/v1/node/config": "node", "/v1/node/keys": "node", "/v1/node/tunnel": "node",
		"/healthz": "anyone", "/readyz": "anyone", "/v1/node/register": "anyone", // which checks its body
		"/v1/node/check": "anyone", "/v1/node/leave": "anyone", // as do these
		"/v1/node/stop": "node",
	} {
		if strings.HasPrefix(path, prefix) {
			return credential
		}
	}
	return ""
}

func TestEveryRouteTakesOnlyItsOwnKindOfCredential(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx := t.Context()
	s := &server{config: Config{StateDir: t.TempDir()}.withDefaults(), logger: slog.New(slog.DiscardHandler)}
	t.Setenv("CYNODE_DATABASE_URL", "")
	must(s.openDatabase(ctx))
	defer s.store.Close()
	must(s.assemble(ctx))

	credentials := map[string]string{"nobody": "", "junk": "junk"}
	for _, role := range []adminapi.Role{adminapi.RoleAgent, adminapi.RoleAdmin, adminapi.RoleJoin} {
		issued, err := s.tokens.Create(ctx, adminapi.TokenRequest{Name: "test", Role: role})
		must(err)
		credentials[string(role)] = issued.Secret
	}
	const nodeID = ":node_id" // as the routes have it
	node := token.New(token.ForOrchestrator, nodeID, time.Minute, nodeapi.ScopeReport, nodeapi.ScopeConfig, nodeapi.ScopeTunnel)
	node.Key = token.Fingerprint(make(ed25519.PublicKey, ed25519.PublicKeySize))
	for name, claims := range map[string]token.Claims{
		"node": node, "replica": token.New(token.ForReplica, nodeID, time.Minute), "a call to a node": token.New(token.ForNode(nodeID), "orchestrator", time.Minute, node.Scopes...),
	} {
		credentials[name] = expect.Value(s.keys.Sign(claims))(t)
	}

	routes, calls := s.routes(), 0
	for _, route := range routes.Routes() {
		method, path, _ := strings.Cut(route, " ")
		rightful := credentialFor(path)
		// An admin's route may have revoked or removed the node.
		must(s.store.DeleteNode(ctx, nodeID))
		must(s.store.AddNode(ctx, node.Key, specs.CapabilityReport{Node: specs.NodeIdentity{NodeSlug: nodeID}}, ""))
		if rightful == "" {
			t.Errorf("%s has no rule in this test", route)
		}
		for name, credential := range credentials {
			request, reply := httptest.NewRequest(method, path, strings.NewReader("[")), httptest.NewRecorder()
			request.Header.Set("Authorization", "Bearer "+credential)
			calls++
			request.RemoteAddr = fmt.Sprint("caller", calls, ":1") // below the limit on failed logins
			routes.ServeHTTP(reply, request)
			refused := reply.Code == http.StatusUnauthorized || reply.Code == http.StatusForbidden
			if refused == (name == rightful || rightful == "anyone") {
				t.Errorf("%s gave %d to %s", route, reply.Code, name)
			}
		}
	}
}
