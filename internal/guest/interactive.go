package guest

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxPortConnections is well below maxCalls, so that preview visitors cannot crowd out the owner's own calls.
const maxPortConnections = 64

// Terminal starts a command on a pseudo-terminal, and passes on input and events until it
// ends. Ending ctx hangs the terminal up.
func (c *Client) Terminal(ctx context.Context, req wire.Request, input <-chan specs.TerminalInput, emit func(specs.ExecEvent) error) error {
	req.Op = wire.OpTerminal
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	return c.follow(ctx, req, emit, func(x *exchange) error {
		if err := x.start(req, nil, new(wire.Progress)); err != nil {
			return err
		}
		go operations.ForwardInput(ctx, input, x.Send)
		return nil
	})
}

// Connect opens a connection to a port on the sandbox's localhost. ctx applies only until the connection is open.
func (c *Client) Connect(ctx context.Context, port int) (io.ReadWriteCloser, error) {
	select {
	case c.ports <- struct{}{}:
	default:
		return nil, specs.Errorf(specs.CodeBusy, "%d connections to this sandbox's ports are open, which is the limit", maxPortConnections)
	}
	x, err := c.begin(context.WithoutCancel(ctx), wire.Request{Op: wire.OpConnect, Port: port}, operations.MaxPreviewSeconds*time.Second)
	if err != nil {
		<-c.ports
		return nil, err
	}
	conn := portConn{x.Raw(), sync.OnceFunc(func() {
		x.end()
		<-c.ports
	})}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, conn.end)()
	if err := x.answer(x.Flush(), new(wire.Activity)); err != nil {
		conn.end()
		return nil, x.explain(err)
	}
	return conn, nil
}

type portConn struct {
	io.ReadWriter
	end func()
}

func (p portConn) Close() error {
	p.end()
	return nil
}
