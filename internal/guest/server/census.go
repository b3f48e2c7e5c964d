package server

import (
	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// serveCensus is for a node that cannot see the sandbox's processes itself.
func serveCensus(c *call) error {
	own, err := meter.Own()
	if err != nil {
		return err
	}
	defer own.Close()
	var census wire.Census
	asRoot(func() { census = own.Census(true) })
	return c.Send(census)
}
