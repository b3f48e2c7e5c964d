package memnet

import (
	"io"
	"net"
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// slowToClose lets every other goroutine react before its Close returns.
type slowToClose struct{ net.Conn }

func (c slowToClose) Close() error {
	defer synctest.Wait()
	return c.Conn.Close()
}

// An HTTP server cancels its handler when a read fails. What the handler then says must be lost, as on a real socket.
func TestAnEndThatHasSeenItsConnectionBreakIsNotHeard(t *testing.T) {
	for name, cut := range map[string]func(*link){
		"close": func(l *link) { _ = l.server.Close() },
		"reset": (*link).reset,
	} {
		synctest.Test(t, func(t *testing.T) {
			l := newLink()
			defer l.reset()
			l.server.Conn = slowToClose{l.server.Conn}
			for i, end := range l.inner {
				l.inner[i] = slowToClose{end}
			}
			go func() {
				_, _ = io.ReadAll(l.server)
				_, _ = l.server.Write([]byte("last words"))
			}()
			heard := make(chan []byte, 1)
			go func() {
				data, _ := io.ReadAll(l.client)
				heard <- data
			}()
			cut(l)
			expect.Equal(t, "heard after a "+name, string(<-heard), "")
		})
	}
}
