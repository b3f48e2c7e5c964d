// Package tunnel carries connections to a node over a WebSocket that the node opened, so
// that it needs no inbound port.
package tunnel

import (
	"io"
	"net"
	"time"

	"github.com/hashicorp/yamux"
)

// Multiplex makes many connections out of one. The orchestrator opens them, the node
// accepts them. Heartbeats, not pings of its own, tell when it is dead.
func Multiplex(conn net.Conn, asNode bool) (*yamux.Session, error) {
	config := yamux.DefaultConfig()
	config.EnableKeepAlive, config.LogOutput = false, io.Discard
	config.MaxStreamWindowSize, config.StreamCloseTimeout = 1<<20, 30*time.Second
	if asNode {
		// After this, the other end loses what it has yet to pass on to a slow visitor.
		config.StreamCloseTimeout = 5 * time.Minute
		return yamux.Server(conn, config)
	}
	return yamux.Client(conn, config)
}
