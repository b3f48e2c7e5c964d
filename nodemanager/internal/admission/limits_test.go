package admission

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

func TestALimitThatTheEngineIgnoresIsNotReported(t *testing.T) {
	grant := Grant{DiskMB: 30, Limits: engine.Limits{CPUCores: 1, MemoryMB: 100, PIDs: 20}}
	for unenforced, want := range map[string]specs.Limits{
		"cpu":    {MemoryMB: 100, MaxPIDs: 20, DiskMB: 30},
		"memory": {CPUCores: 1, MaxPIDs: 20, DiskMB: 30},
		"pids":   {CPUCores: 1, MemoryMB: 100, DiskMB: 30},
	} {
		expect.Equal(t, unenforced, Policy{Host: Host{Unenforced: []string{unenforced}}}.InForce(grant), want)
	}
}
