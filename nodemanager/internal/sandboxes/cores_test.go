package sandboxes

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestCPUsAreListedAsTheKernelLists(t *testing.T) {
	for want, cpus := range map[string][]int{"3": {3}, "0-1": {0, 1}, "0-2,5,10-11": {0, 1, 2, 5, 10, 11}} {
		expect.Equal(t, "the list", cpuList(cpus), want)
	}
}
