package preview

import (
	"bufio"
	"context"
	"net"
	"net/http"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

// visitor is the ResponseWriter for a preview request. It keeps a client from holding the connection open by
// not reading, or after ctx has ended.
type visitor struct {
	rest.TimeoutWriter
	ctx context.Context
}

func (v visitor) Flush() { _, _ = v.Write(nil) }

// Hijack returns a connection that closes when ctx ends. The connection hides CloseWrite, because the proxy
// would otherwise only half-close it and then wait for the visitor to close too.
func (v visitor) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(v.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(v.ctx, func() { _ = conn.Close() })
	return struct{ net.Conn }{conn}, buffered, nil
}
