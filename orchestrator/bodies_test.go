package orchestrator

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func allocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func toolCall(params string) string {
	return `{"jsonrpc": "2.0", "id": 7, "method": "tools/call", "params": {"name": "sandbox.exec", ` + params + `}}`
}

// The cost is measured against the body's size, so a million bytes show it as well as the 16 MiB that are allowed.
func TestABodyOfTinyItemsIsRefusedForLittleMoreThanItsSize(t *testing.T) {
	s := newServed(t, Config{})
	agent, admin := s.token(adminapi.RoleAgent), s.token(adminapi.RoleAdmin)
	const items, exec = 200_000, "/v1/sandboxes/sb-1/execs"
	list := "[" + strings.Repeat(`"a", `, items) + `"a"]`
	lists := "[" + strings.Repeat("["+strings.Repeat("{},", 999)+"{}],", items/1000) + "[]]"
	var keys strings.Builder
	for i := range items / 2 {
		fmt.Fprintf(&keys, `"%x":0,`, i)
	}
	object, argv := "{"+keys.String()+`"":0}`, `{"argv": `+list+`}`
	proof := base64.RawURLEncoding.EncodeToString([]byte(argv)) + ".e30.e30"
	registration := fmt.Sprintf(`{"version": 1, "public_key": "%s=", "proof": %q}`, strings.Repeat("A", 43), proof)
	s.call(request{path: "/mcp", token: agent, body: strings.NewReader(toolCall(`"arguments": {}`))}) // fills caches

	for what, test := range map[string]struct{ path, token, body, refusal string }{
		"REST list":           {exec, agent, argv, "argv has more than 4096 items"},
		"REST keys":           {exec, agent, `{"env": ` + object + `}`, "env has more than 4096 items"},
		"REST arguments":      {exec, agent, object, "more than 4096 items"},
		"REST list as text":   {exec, agent, `{"argv": ` + strconv.Quote(list) + `}`, "argv has more than 4096 items"},
		"REST keys as text":   {exec, agent, `{"env": ` + strconv.Quote(object) + `}`, "env has more than 4096 items"},
		"REST body as text":   {exec, agent, strconv.Quote(argv), "argv has more than 4096 items"},
		"REST depth":          {exec, agent, `{"argv": ` + strings.Repeat("[", 5*items), "deeper than 64"},
		"MCP list":            {"/mcp", agent, toolCall(`"arguments": ` + argv), "argv has more than 4096 items"},
		"MCP lists of lists":  {"/mcp", agent, toolCall(`"arguments": {"argv": ` + lists + `}`), "more than 32768"},
		"MCP list as text":    {"/mcp", agent, toolCall(`"arguments": {"sandbox_id": "a", "argv": ` + strconv.Quote(list) + `}`), "argv has more"},
		"MCP _meta":           {"/mcp", agent, toolCall(`"_meta": ` + object), "more than 4096 items"},
		"MCP notification":    {"/mcp", agent, `{"jsonrpc": "2.0", "method": "x", "params": {"a": ` + lists + `}}`, "more than 32768"},
		"admin":               {"/v1/admin/tokens", admin, `{"name": "a", "tools": ` + list + `}`, "tools has more than 4096"},
		"node":                {"/v1/node/register", "", `{"public_key": [` + strings.Repeat("1,", 2*items) + `1]}`, "more than 65536"},
		"node's signed proof": {"/v1/node/register", "", registration, "proof is larger"},
	} {
		var answer string
		cost := allocatedBy(func() {
			answer = s.call(request{path: test.path, token: test.token, body: strings.NewReader(test.body)}).Body.String()
		})
		if copies := float64(cost) / float64(len(test.body)); copies > 6 || !strings.Contains(answer, test.refusal) {
			t.Errorf("%s: allocated %.1f times its size, and answered %.200s", what, copies, answer)
		}
	}
}

func TestTooManyItemsAreAToolsErrorThatIsAudited(t *testing.T) {
	s := newServed(t, Config{})
	body := toolCall(`"arguments": {"argv": [` + strings.Repeat("1,", 50_000) + `1]}`)
	var reply struct {
		ID     int
		Result struct{ IsError bool }
	}
	answer := s.call(request{path: "/mcp", token: s.token(adminapi.RoleAgent), body: strings.NewReader(body)})
	expect.NoError(t, json.Unmarshal(answer.Body.Bytes(), &reply))
	expect.Equal(t, "id and isError", fmt.Sprint(reply), "{7 {true}}")
	audit := s.call(request{path: "/v1/admin/audit?action=sandbox.exec", token: s.token(adminapi.RoleAdmin)})
	expect.Contains(t, audit.Body.String(), "invalid_argument")
}

func TestATokensStalledBodiesHoldUpOnlyItsOwnLargeCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newServed(t, Config{})
		slow, other := s.token(adminapi.RoleAgent), s.token(adminapi.RoleAgent)
		stalled, sender := io.Pipe()
		for range 4 {
			go s.call(request{path: "/v1/run", token: slow, body: stalled, length: operations.MaxRequestBytes})
		}
		synctest.Wait()
		list := func(token string, padding int) int {
			body := strings.NewReader(listTools + strings.Repeat(" ", padding))
			return s.call(request{path: "/mcp", token: token, body: body}).Code
		}
		expect.Equal(t, "its large call", list(slow, 100_000), http.StatusTooManyRequests)
		expect.Equal(t, "its small call", list(slow, 0), http.StatusOK)
		expect.Equal(t, "another token's large call", list(other, 100_000), http.StatusOK)
		expect.NoError(t, sender.Close())
		expect.Equal(t, "its large call afterwards", list(slow, 100_000), http.StatusOK)
		synctest.Wait()
	})
}
