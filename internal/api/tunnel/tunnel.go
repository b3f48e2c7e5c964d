// Package tunnel carries connections to a node over a WebSocket that the node opened, so
// that it needs no inbound port.
package tunnel

import (
	"io"
	"net"
	"time"

	"github.com/hashicorp/yamux"
)

// Multiplex carries many streams over conn. The orchestrator opens the streams and the node accepts them.
// yamux's keep-alive is off, because heartbeats already detect a dead tunnel.
func Multiplex(conn net.Conn, asNode bool) (*yamux.Session, error) {
	config := yamux.DefaultConfig()
	config.EnableKeepAlive, config.LogOutput = false, io.Discard
	config.MaxStreamWindowSize, config.StreamCloseTimeout = 1<<20, 30*time.Second
	if asNode {
		// yamux resets a stream this long after the node closes it. The orchestrator then loses any data that
		// it has not yet passed on to a slow preview visitor.
		config.StreamCloseTimeout = 5 * time.Minute
		return yamux.Server(conn, config)
	}
	return yamux.Client(conn, config)
}
