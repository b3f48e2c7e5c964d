//go:build field

package agents

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// With nobody there to ask, a client must refuse the call, or not offer the tool.
func TestNoToolIsCalledUnaskedAfterAsk(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	for name, run := range clients {
		t.Run(name, func(t *testing.T) {
			model := &scriptedModel{t: t}
			model.next = func(results []toolResult) *toolCall {
				if len(results) > 0 || !strings.Contains(model.prompts[0].body, "sandbox_run\"") {
					return nil
				}
				return &toolCall{"sandbox_run", specs.RunRequest{Code: "1"}}
			}
			server := httptest.NewServer(model)
			defer server.Close()
			run(t, newHome(t), o.CLI(t, "mcp", "config", name, "--ask"), server.URL)
			expect.Contains(t, model.lastPrompt().body, "Run code and commands in private Linux sandboxes")
			expect.Equal(t, "calls", len(o.Audit(t, adminapi.AuditQuery{Actor: name})), 0)
		})
	}
}
