package guest

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// maxClaimed bounds the figures that a guest gives, so that sums of them cannot overflow.
const maxClaimed = 1 << 50

// Measure asks the guest what its sandbox has on disk. The guest gives up after timeout.
func (c *Client) Measure(ctx context.Context, m wire.Measure, timeout time.Duration) (wire.Usage, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	usage, err := ask[wire.Usage](ctx, c, wire.Request{Op: wire.OpMeasure, Measure: m, Timeout: timeout})
	for _, figure := range []*int64{&usage.Written, &usage.WrittenMeanwhile, &usage.Bytes} {
		*figure = min(max(*figure, 0), maxClaimed)
	}
	usage.Files = min(max(usage.Files, 0), usage.Bytes/wire.FileCost)
	return usage, err
}

// OrderDisk returns once the guest says that it has carried out the order.
func (c *Client) OrderDisk(ctx context.Context, order wire.DiskOrder) error {
	_, err := ask[wire.Activity](ctx, c, wire.Request{Op: wire.OpDisk, Disk: order})
	return err
}

// FirstPeer returns the id of the process that dialed first. In a new pod, that is the guest. It is 0 until
// then, and if the process cannot be seen from here.
func (c *Client) FirstPeer() int { return int(c.firstPeer.Load()) }
