package guest

import (
	"context"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// maxProcesses is the most that Linux allows.
const maxProcesses = 1 << 22

// Census asks the guest about its sandbox's processes.
func (c *Client) Census(ctx context.Context) (wire.Census, error) {
	census, err := ask[wire.Census](ctx, c, wire.Request{Op: wire.OpCensus})
	census.Processes, census.CPU = min(max(census.Processes, 0), maxProcesses), max(census.CPU, 0)
	if memory := census.MemoryBytes; memory != nil {
		*memory = min(max(*memory, 0), maxClaimed)
	}
	return census, err
}
