package guest

import (
	"context"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// Pin moves the sandbox's processes, and all later ones, to these CPUs of the host.
func (c *Client) Pin(ctx context.Context, cpus []int) error {
	_, err := ask[wire.Activity](ctx, c, wire.Request{Op: wire.OpPin, CPUs: cpus})
	return err
}

// Load returns what the guest says its processes ask of the CPUs.
func (c *Client) Load(ctx context.Context) (wire.Load, error) {
	return ask[wire.Load](ctx, c, wire.Request{Op: wire.OpLoad})
}
