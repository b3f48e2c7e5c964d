package uplink

import (
	"context"
	"net/http"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/api/tunnel"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/wakeup"
)

// ServeTunnel serves the node's API over a connection that it opens, and opens another
// whenever that one dies, until ctx ends. It calls opened for each.
func (u *Uplink) ServeTunnel(ctx context.Context, server *http.Server, opened func()) {
	pause := backoff.Backoff{Min: 50 * time.Millisecond, Max: 2 * time.Second}
	for ok := true; ok; ok = pause.Wait(ctx) {
		session, err := u.openTunnel(ctx)
		if err != nil {
			u.logger.Debug("cannot open the tunnel", "error", err)
			continue
		}
		openedAt := time.Now()
		opened()
		go func() { _ = server.Serve(session) }() // it ends with the session
		u.watchTunnel(ctx, session)
		_ = session.Close()
		if time.Since(openedAt) > time.Second {
			pause.Reset()
		}
	}
}

func (u *Uplink) openTunnel(ctx context.Context) (*yamux.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, seconds(u.settings.Timeouts.ConnectSeconds))
	defer cancel()
	conn, err := u.client().Dial(ctx, nodeapi.Tunnel.Path, rest.None{})
	if err != nil {
		return nil, err
	}
	return tunnel.Multiplex(conn, true)
}

// watchTunnel returns when the tunnel has closed or missed two heartbeats of its own. A NAT
// can drop it while new connections still work.
func (u *Uplink) watchTunnel(ctx context.Context, session *yamux.Session) {
	answered := wakeup.NewSignal()
	for missed := 0; missed < missedBeats; {
		go func() {
			if _, err := session.Ping(); err == nil {
				answered.Send()
			}
		}()
		select {
		case <-ctx.Done():
			return
		case <-session.CloseChan():
			return
		case <-time.After(time.Duration(u.interval.Load())):
		}
		select {
		case <-answered:
			missed = 0
		default:
			missed++
		}
	}
	u.logger.Warn("the tunnel is dead; opening another")
}
