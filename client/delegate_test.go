package client_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestAnAdminsDelegatedTokenIsRenewedInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var issued, lost int
		fleet := clientOn(t, "cynode_admin_a", func(r *http.Request) (*http.Response, error) {
			bearer := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
			switch {
			case r.URL.Path == "/v1/admin/delegations" && bearer == "cynode_admin_a":
				issued++ // the server's clock is years from ours
				const times = `"created_at": "1990-01-01T00:00:00Z", "expires_at": "1990-01-01T12:00:00Z"`
				return answer(http.StatusOK, fmt.Sprintf(`{"token": "%d", %s}`, issued, times)), nil
			case bearer == fmt.Sprint(lost):
				return answer(http.StatusUnauthorized, `{"code": "unauthorized"}`), nil
			}
			return answer(http.StatusOK, `{"next_cursor": "`+bearer+`"}`), nil
		})
		used := func() string { return expect.Value(fleet.List(t.Context(), specs.ListRequest{}))(t).NextCursor }
		expect.Equal(t, "at first", used(), "1")
		time.Sleep(5 * time.Hour)
		expect.Equal(t, "after 5 hours", used(), "1")
		time.Sleep(2 * time.Hour)
		expect.Equal(t, "after 7 hours", used(), "2")
		lost = 2
		expect.Refused(t, expect.ErrOf(fleet.List(t.Context(), specs.ListRequest{})), specs.CodeUnauthorized)
		expect.Equal(t, "after a refusal", used(), "3")
	})
}

func TestNoTokenFollowsARedirect(t *testing.T) {
	for _, token := range []string{"cynode_admin_a", "cynode_agent_a"} {
		fleet := clientOn(t, token, func(r *http.Request) (*http.Response, error) {
			if r.URL.Path == "/v1/admin/delegations" {
				return answer(http.StatusOK, `{"token": "delegated"}`), nil
			}
			if r.URL.Host != "fleet.test" {
				t.Errorf("%s got a request with %q", r.URL.Host, r.Header.Get("Authorization"))
				return answer(http.StatusOK, ""), nil
			}
			redirect := answer(http.StatusFound, "")
			redirect.Header = http.Header{"Location": {"https://sign-in.test/"}}
			return redirect, nil
		})
		expect.Contains(t, fmt.Sprint(expect.ErrOf(fleet.Connect(t.Context(), specs.PortRequest{}))), "Found")
	}
}
