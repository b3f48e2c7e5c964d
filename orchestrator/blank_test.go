package orchestrator

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func problemsOf(document string) string {
	_, _, err := ParseConfig("orchestrator.yaml", []byte(document))
	return fmt.Sprint(err)
}

func TestOnlyHarmlessKeysMayHaveNoValueUnremarked(t *testing.T) {
	_, warnings, err := ParseConfig("orchestrator.yaml", []byte("version: 1\ntls: {on_loopback: }\nretention:\n  log_hours:\n"))
	expect.NoError(t, err) // the first release started with this file
	expect.Contains(t, fmt.Sprint(warnings), "line 2: tls.on_loopback: has no value", "line 4: retention.log_hours: has no value")
	harmless := "version: 1\nlisten:\npublic_url:\nretention:\ntls: {insecure_plain_http: }\nlogging: {level: }"
	_, warnings, err = ParseConfig("orchestrator.yaml", []byte(harmless))
	expect.Equal(t, "problems", fmt.Sprint(warnings, err), "[] <nil>")
}

func TestAdviceAboutTheFileIsAccepted(t *testing.T) {
	const plain = "version: 1\ntls: {insecure_plain_http: true, hosts: %s}"
	for _, test := range []struct{ document, advice, followed string }{
		{"", "it needs version", "version: 1"},
		{fmt.Sprintf(plain, ""), "write [] for an empty list, or remove the key", fmt.Sprintf(plain, "[]")},
		{"version: 1\nregistration_psk: x", "name that by registration_psk_file", "version: 1\nregistration_psk_file: x"},
	} {
		if got := problemsOf(test.document); !strings.HasSuffix(got, test.advice) {
			t.Errorf("%q: got %q, want the advice %q", test.document, got, test.advice)
		}
		expect.Equal(t, test.followed, problemsOf(test.followed), "<nil>")
	}
}

func TestThePushAPIRefusesANullRestriction(t *testing.T) {
	s := newServed(t, Config{})
	body := strings.NewReader(`{"policy": {"sandbox": {"allow_privileged": null}}}`)
	sent, reply := httptest.NewRequest(http.MethodPut, adminapi.PushConfig.Path, body), httptest.NewRecorder()
	sent.Header.Set("Authorization", "Bearer "+s.token(adminapi.RoleAdmin))
	s.handler.ServeHTTP(reply, sent)
	expect.Equal(t, "status", reply.Code, http.StatusBadRequest)
	expect.Contains(t, reply.Body.String(), "policy.sandbox.allow_privileged: has no value")
}

func TestAnEmptyTargetIsNotTheFleet(t *testing.T) {
	s := newServed(t, Config{})
	admin := s.token(adminapi.RoleAdmin)
	for _, route := range []*rest.Route{adminapi.PushConfig.Route, adminapi.RollbackConfig.Route} {
		for _, name := range []string{"label", "node"} {
			sent := httptest.NewRequest(route.Method, route.Path+"?"+name+"=", strings.NewReader("{}"))
			sent.Header.Set("Authorization", "Bearer "+admin)
			reply := httptest.NewRecorder()
			s.handler.ServeHTTP(reply, sent)
			expect.Contains(t, reply.Body.String(), name+" is empty")
		}
	}
}
