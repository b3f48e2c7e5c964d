//go:build field

package records

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestRefusalsAreCountedInAFewRecords(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	service := o.As(o.CLI(t, "token", "create", "--name", "hasty", "--rate", "1")).Service()
	refused := 0
	flood := func(calls int) {
		for i := range calls {
			if _, err := service.List(t.Context(), specs.ListRequest{TaskID: fmt.Sprint("task-", i)}); err != nil {
				expect.Refused(t, err, specs.CodeBusy, "rate_per_second")
				refused++
			}
		}
	}
	check := func(when string) (newest adminapi.AuditRecord) {
		records, counted := o.Audit(t, adminapi.AuditQuery{Actor: "hasty", Outcome: string(specs.CodeBusy)}), 0
		for _, record := range records {
			counted += max(record.Count, 1)
		}
		expect.Equal(t, "refusals on record "+when, counted, refused)
		if len(records) > 22 { // 11 a minute
			t.Fatalf("%d refusals took %d records", refused, len(records))
		}
		return records[0]
	}
	flood(2000)
	summary := check("at once")
	expect.Contains(t, o.CLI(t, "audit", "--actor", "hasty"), fmt.Sprintf("(%d times)", summary.Count))

	flood(20)
	o.Stop(t)
	o.Start(t)
	o.Connect(t)
	check("after a restart")
}
