package orchestrator

import (
	"net/http"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const listTools = `{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}`

func TestAPageThatRebindsItsNameToLoopbackIsRefusedEverywhere(t *testing.T) {
	s := newServed(t, Config{})
	agent := s.token(adminapi.RoleAgent)
	for _, r := range []request{
		{path: "/mcp", token: agent, body: strings.NewReader(listTools)},
		{path: "/v1/sandboxes", token: agent},
		{path: "/v1/admin/nodes", token: s.token(adminapi.RoleAdmin)},
		{path: "/v1/node/register", body: strings.NewReader("{}")},
		{path: "/ui/app.js"},
	} {
		r.host, r.origin = "rebound.example:12080", "http://rebound.example:12080"
		reply := s.call(r)
		expect.Equal(t, r.path, reply.Code, http.StatusForbidden)
		expect.Contains(t, reply.Body.String(), "rebound.example", "allowed_origins")
	}
}

func TestConfiguredNamesAndProxiesAreServedOnLoopback(t *testing.T) {
	config := Config{PublicURL: "http://fleet.example", AllowedOrigins: []string{"http://app.example"}}
	config.TLS.Hosts = []string{"alias.example"}
	s := newServed(t, config)
	agent := s.token(adminapi.RoleAgent)
	for what, r := range map[string]request{
		"localhost":                     {host: "localhost:12080", origin: "http://localhost:12080"},
		"a forwarded port":              {host: "[::1]:9000", origin: "http://[::1]:9000"},
		"public_url":                    {host: "fleet.example", origin: "http://fleet.example"},
		"public_url's name":             {host: "Fleet.Example.:81", origin: "http://Fleet.Example.:81"},
		"tls.hosts":                     {host: "alias.example", origin: "http://alias.example"},
		"an allowed origin":             {host: "app.example", origin: "http://app.example"},
		"a proxy that sets Host":        {host: "upstream", origin: "http://fleet.example"},
		"a proxy that ends TLS":         {host: "unlisted.example", origin: "https://unlisted.example"},
		"a program, through some proxy": {host: "unlisted.example"},
	} {
		r.path, r.token, r.body = "/mcp", agent, strings.NewReader(listTools)
		expect.Equal(t, what, s.call(r).Code, http.StatusOK)
	}
}
