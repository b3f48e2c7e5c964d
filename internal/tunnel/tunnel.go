// Package tunnel carries connections to a node over a WebSocket that the node opened, so
// that it needs no inbound port.
package tunnel

import (
	"context"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/coder/websocket"
	"github.com/hashicorp/yamux"

	"github.com/cynode-dev/cynode/internal/rest"
)

// Dial opens the WebSocket at url as a stream of bytes.
func Dial(ctx context.Context, client *rest.Client, url string) (net.Conn, error) {
	socket, response, err := websocket.Dial(ctx, url, &websocket.DialOptions{ // the library closes it
		HTTPClient: &http.Client{Transport: client.Transport}, HTTPHeader: rest.Header(ctx, client.Token),
	})
	if err != nil {
		if response != nil && response.Body != nil {
			return nil, rest.ReadProblem(response)
		}
		return nil, err
	}
	return stream(socket), nil
}

// Accept is the other end of Dial. On failure it has answered the request.
func Accept(w http.ResponseWriter, r *http.Request) (net.Conn, error) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return nil, err
	}
	return stream(socket), nil
}

func stream(socket *websocket.Conn) net.Conn {
	return abrupt{websocket.NetConn(context.Background(), socket, websocket.MessageBinary), socket}
}

// abrupt closes without the handshake, which on a dead link would take seconds.
type abrupt struct {
	net.Conn
	socket *websocket.Conn
}

func (a abrupt) Close() error { return a.socket.CloseNow() }

// Multiplex makes many connections out of one. The orchestrator opens them, the node
// accepts them. Heartbeats, not pings of its own, tell when it is dead.
func Multiplex(conn net.Conn, asNode bool) (*yamux.Session, error) {
	config := yamux.DefaultConfig()
	config.EnableKeepAlive, config.LogOutput = false, io.Discard
	config.MaxStreamWindowSize, config.StreamCloseTimeout = 1<<20, 30*time.Second
	if asNode {
		return yamux.Server(conn, config)
	}
	return yamux.Client(conn, config)
}

// Join copies between two connections until either ends, then closes both.
func Join(a, b io.ReadWriteCloser) {
	ended := make(chan struct{}, 2)
	forward := func(to io.Writer, from io.Reader) {
		_, _ = io.Copy(to, from)
		ended <- struct{}{}
	}
	go forward(a, b)
	go forward(b, a)
	<-ended
	_, _ = a.Close(), b.Close()
}
