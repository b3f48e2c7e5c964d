package rest

import (
	"context"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/coder/websocket"
)

// Socket is a WebSocket as a stream of bytes.
type Socket struct {
	net.Conn
	socket *websocket.Conn
}

// Dial opens the WebSocket of a route. ctx bounds only the opening. Like Open, it follows no redirect, which could
// take the token to another server.
func (c *Client) Dial(ctx context.Context, path string, arguments any) (*Socket, error) {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	socket, response, err := websocket.Dial(ctx, c.URL(Request{Path: path, Arguments: arguments}, true), &websocket.DialOptions{ // the library closes it
		HTTPClient: &http.Client{Transport: c.Transport, CheckRedirect: stay},
		HTTPHeader: Header(ctx, c.Token),
	})
	if err != nil {
		if response != nil && response.Body != nil {
			return nil, ReadProblem(response)
		}
		return nil, err
	}
	return newSocket(socket), nil
}

// Accept is the other end of Dial. On failure it has answered the request.
func Accept(w http.ResponseWriter, r *http.Request) (*Socket, error) {
	socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{
		InsecureSkipVerify: true, // the route's rule has checked Origin
		Subprotocols:       []string{browserProtocol},
	})
	if err != nil {
		return nil, err
	}
	return newSocket(socket), nil
}

func newSocket(socket *websocket.Conn) *Socket {
	return &Socket{websocket.NetConn(context.Background(), socket, websocket.MessageBinary), socket}
}

// Close skips the handshake, which on a dead link would take seconds.
func (s *Socket) Close() error { return s.socket.CloseNow() }

// Finish closes so that the peer reads all that was sent, and then io.EOF.
func (s *Socket) Finish() { _ = s.socket.Close(websocket.StatusNormalClosure, "") }

// Join copies between a socket and a connection until either ends, then closes both.
func (s *Socket) Join(conn io.ReadWriteCloser) {
	go func() {
		_, _ = io.Copy(stallGuard{conn}, s)
		_ = conn.Close()
	}()
	if _, err := io.Copy(s, conn); err == nil {
		s.Finish()
	}
	_, _ = s.Close(), conn.Close()
}

// stallGuard closes a connection that takes nothing, as a hang-up cannot be seen behind the data.
type stallGuard struct{ io.WriteCloser }

func (g stallGuard) Write(data []byte) (int, error) {
	defer time.AfterFunc(stallTimeout, func() { _ = g.Close() }).Stop()
	return g.WriteCloser.Write(data)
}
