package preview

import (
	"bufio"
	"context"
	"net"
	"net/http"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

// visitor keeps a stranger from holding a connection by stalling, or beyond ctx.
type visitor struct {
	rest.TimeoutWriter
	ctx context.Context
}

func (v visitor) Flush() { _, _ = v.Write(nil) }

// Hijack hides CloseWrite, after which the proxy would wait for the visitor to close too.
func (v visitor) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(v.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(v.ctx, func() { _ = conn.Close() })
	return struct{ net.Conn }{conn}, buffered, nil
}
