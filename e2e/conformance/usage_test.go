package conformance

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var usageCases = []testCase{
	{"limits and usage", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{CPUCores: 1, MemoryMB: 256, DiskMB: 64, MaxPIDs: 50})
		limits := expect.Value(box.API.Status(t.Context(), box.Ref()))(t).Limits
		expect.Equal(t, "the limits", limits, specs.Limits{CPUCores: 1, MemoryMB: 256, DiskMB: 64, MaxPIDs: 50})
		box.CheckUsage(t)
	}},
}
