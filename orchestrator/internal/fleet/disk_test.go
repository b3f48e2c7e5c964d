package fleet

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAFlickerOfTheFreeDiskIsNotStored(t *testing.T) {
	disk := func(freeMB int) nodeapi.Disk { return nodeapi.Disk{SizeMB: 100_000, FreeMB: freeMB, FloorMB: 2048} }
	for free, stored := range map[[2]int]bool{
		{50_000, 49_500}: false,
		{50_000, 48_000}: true,
		{2050, 2047}:     true,
		{100, 90}:        false,
	} {
		expect.Equal(t, fmt.Sprint(free), diskHasMoved(disk(free[0]), disk(free[1])), stored)
	}
	expect.Equal(t, "a first report", diskHasMoved(nodeapi.Disk{}, disk(0)), true)
}
