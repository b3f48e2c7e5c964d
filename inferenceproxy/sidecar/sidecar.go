// Package sidecar serves a pod's localhost ports. It passes bytes to unix sockets of the
// node, where every decision is made, so it holds no policy and no credential.
package sidecar

import (
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// restartWait is how long a new connection waits for a node that is restarting.
const restartWait = 12 * time.Second

// Run serves until the node, whose sockets are in socketDir, has been gone for orphanTimeout.
func Run(socketDir string, orphanTimeout time.Duration) error {
	for port, socket := range map[int]string{wire.InferencePort: wire.InferenceSocket, wire.EgressPort: wire.EgressSocket} {
		for i, address := range rawsock.Loopbacks(port) {
			listener, err := rawsock.Listen(address)
			if err == nil {
				go forward(listener, filepath.Join(socketDir, socket))
			} else if i == 0 { // IPv6 may be off
				return fmt.Errorf("listen on port %d: %w", port, err)
			}
		}
	}
	for {
		// The first connection tells the node that the ports are open. When one closes, the node has gone.
		presence, err := rawsock.Redial(filepath.Join(socketDir, wire.SidecarSocket), orphanTimeout)
		if err != nil {
			return fmt.Errorf("the node has been gone for %s: %w", orphanTimeout, err)
		}
		_, _ = io.Copy(io.Discard, presence)
		_ = presence.Close()
	}
}

func forward(listener *rawsock.Conn, socket string) {
	slots := make(chan struct{}, wire.MaxSidecarConnections)
	for {
		slots <- struct{}{}
		caller, err := listener.Accept()
		if err != nil {
			<-slots
			time.Sleep(10 * time.Millisecond)
			continue
		}
		go func() {
			defer func() { <-slots }()
			node, err := rawsock.Redial(socket, restartWait)
			if err != nil {
				_ = caller.Close()
				return
			}
			rawsock.Join(caller, node)
		}()
	}
}
