// Package guest is the node's side of the guest protocol. The guest is as hostile as its
// sandbox: whatever it sends is bounded in size and time, and checked before it is used.
package guest

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/peercred"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// maxCalls bounds the calls to one guest at a time.
	maxCalls = 256
	// connectTimeout is how long a call waits for the guest to offer a connection.
	connectTimeout = 10 * time.Second
	// answerTimeout is how long a guest may take beyond what a call asked it to wait.
	answerTimeout  = 60 * time.Second
	maxErrorLength = 5000
)

// guestCodes are the failures that a guest may claim. It must not be able to say, for
// example, that its sandbox is gone.
var guestCodes = []specs.Code{
	specs.CodeInvalidArgument, specs.CodeBusy, specs.CodeResourceLimit, specs.CodeExecNotFound,
	specs.CodeFileNotFound, specs.CodePathIsDirectory, specs.CodePermissionDenied, specs.CodeFileTooLarge, specs.CodeNotFound,
}

// actingOnce are the operations whose copies a guest recognises by their CallID.
var actingOnce = []wire.Op{wire.OpDelete, wire.OpMove, wire.OpEdit, wire.OpKill, wire.OpStdin, wire.OpType}

// Client calls one sandbox's guest.
type Client struct {
	// OnFailedKill, if set before the first call, is told when the guest says that it could not signal a command.
	OnFailedKill   func(reason string)
	lastFailedKill atomic.Pointer[string]

	listener  net.Listener
	offered   chan net.Conn
	slots     chan struct{}
	ports     chan struct{}
	closed    context.Context // the client's own lifetime
	close     context.CancelCauseFunc
	firstPeer atomic.Int32
}

// NewClient takes over the listener that the guest dials.
func NewClient(listener net.Listener) *Client {
	c := &Client{
		listener: listener,
		offered:  make(chan net.Conn),
		slots:    make(chan struct{}, maxCalls),
		ports:    make(chan struct{}, maxPortConnections),
	}
	c.closed, c.close = context.WithCancelCause(context.Background())
	go c.accept()
	return c
}

// accept holds one connection at a time, so a guest that dials without end only fills
// the kernel's backlog.
func (c *Client) accept() {
	for {
		conn, err := c.listener.Accept()
		if err != nil {
			select {
			case <-c.closed.Done():
				return
			case <-time.After(100 * time.Millisecond): // out of descriptors
				continue
			}
		}
		if c.firstPeer.Load() == 0 {
			c.firstPeer.Store(peercred.Of(conn).Pid)
		}
		select {
		case c.offered <- conn:
		case <-c.closed.Done():
			_ = conn.Close()
			return
		}
	}
}

// Close ends every call, now and later, with reason.
func (c *Client) Close(reason error) {
	c.close(reason)
	_ = c.listener.Close()
}

// exchange is one call on its own connection.
type exchange struct {
	*wire.Conn
	// explain turns a failure of the exchange into what the caller should see.
	explain func(error) error
	end     func()
	// noteFailedKill is the client's.
	noteFailedKill func(wire.Progress) (reason string)
}

// begin takes a connection and queues req on it. The whole exchange must end within
// limit; with no limit, each read and write must.
func (c *Client) begin(ctx context.Context, req wire.Request, limit time.Duration) (*exchange, error) {
	select {
	case c.slots <- struct{}{}:
	default:
		return nil, specs.Errorf(specs.CodeBusy, "%d calls to this sandbox are under way, which is the limit", maxCalls)
	}
	assigned := callctx.Assigned.From(ctx)
	named := assigned.CallID != "" && slices.Contains(actingOnce, req.Op)
	req.Repeat = named && assigned.Resent
	newer := newerParts(req.Op, req)
	if named {
		req.CallID = assigned.CallID
	}
	if req.Version = wire.Version; len(newer) > 0 {
		req.Version = wire.StrictVersion
	}
	explain := func(err error) error { return cmp.Or(tooOld(err, newer), c.explain(ctx, err)) }
	conn, err := c.connect(ctx)
	if err != nil {
		<-c.slots
		return nil, explain(err)
	}
	socket := &deadlineConn{Conn: conn}
	if unix, ok := conn.(*net.UnixConn); ok && limit == 0 {
		_ = unix.SetWriteBuffer(2 * wire.MaxData) // only speed depends on it
	}
	if limit > 0 {
		_ = conn.SetDeadline(time.Now().Add(limit))
	} else {
		socket.timeout = answerTimeout
	}
	hangUp := func() { _ = conn.Close() }
	stopOnCancel, stopOnClose := context.AfterFunc(ctx, hangUp), context.AfterFunc(c.closed, hangUp)
	x := &exchange{Conn: wire.NewConn(socket), explain: explain, noteFailedKill: c.noteFailedKill, end: func() {
		stopOnCancel()
		stopOnClose()
		hangUp()
		<-c.slots
	}}
	if err := x.QueueMessage(req); err != nil {
		x.end()
		return nil, explain(err)
	}
	return x, nil
}

func (c *Client) connect(ctx context.Context) (net.Conn, error) {
	deadline := time.NewTimer(connectTimeout)
	defer deadline.Stop()
	select {
	case conn := <-c.offered:
		return conn, nil
	case <-deadline.C:
		return nil, os.ErrDeadlineExceeded
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.closed.Done():
		return nil, net.ErrClosed
	}
}

func (c *Client) explain(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if cause := context.Cause(c.closed); cause != nil {
		return cause
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if source, ok := errors.AsType[wire.SourceError](err); ok {
		return specs.Errorf(specs.CodeInvalidArgument, "read the content: %v", source.Err)
	}
	if claimed, ok := errors.AsType[*specs.Error](err); ok {
		code := claimed.Code
		if !slices.Contains(guestCodes, code) {
			code = specs.CodeRuntimeUnavailable
		}
		return specs.Errorf(code, "%s", strings.ToValidUTF8(claimed.Message[:min(len(claimed.Message), maxErrorLength)], "?"))
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return specs.Errorf(specs.CodeRuntimeUnavailable, "the sandbox does not answer")
	}
	if errors.Is(err, wire.ErrProtocol) {
		return specs.Errorf(specs.CodeRuntimeUnavailable, "the sandbox is broken: %v", err)
	}
	return specs.Errorf(specs.CodeRuntimeUnavailable, "the connection to the sandbox was lost; its first process may have died")
}

// do runs one exchange from begin to end.
func (c *Client) do(ctx context.Context, req wire.Request, limit time.Duration, talk func(*exchange) error) error {
	x, err := c.begin(ctx, req, limit)
	if err != nil {
		return err
	}
	defer x.end()
	return x.explain(talk(x))
}

// upload makes a call whose body may be slow to come. The request goes ahead, since the
// guest offers its next connection only once it has read one.
func (c *Client) upload(ctx context.Context, req wire.Request, sendBody func(*exchange) error) (written specs.Written, err error) {
	err = c.do(ctx, req, 0, func(x *exchange) error {
		err := x.Flush()
		if err == nil {
			err = sendBody(x)
		}
		return x.answer(err, &written)
	})
	written.Path = clipPath(written.Path)
	return written, err
}

// ask sends a request that has no body and reads its one answer.
func ask[Answer any](ctx context.Context, c *Client, req wire.Request) (answer Answer, err error) {
	err = c.do(ctx, req, req.Wait+answerTimeout, func(x *exchange) error { return x.answer(x.Flush(), &answer) })
	return answer, err
}

// answer reads the message that follows a request. A guest that refuses early hangs up
// on the sender, and its reason matters more than the failed write.
func (x *exchange) answer(sendErr error, into any) error {
	if _, ours := errors.AsType[wire.SourceError](sendErr); ours || errors.Is(sendErr, os.ErrDeadlineExceeded) {
		return sendErr
	}
	if err := x.Receive(into); err != nil {
		return err
	}
	return sendErr
}

// deadlineConn gives each read and write its own deadline, if timeout is set.
type deadlineConn struct {
	net.Conn
	timeout time.Duration
}

func (c *deadlineConn) Read(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetReadDeadline(time.Now().Add(c.timeout))
	}
	return c.Conn.Read(p)
}

func (c *deadlineConn) Write(p []byte) (int, error) {
	if c.timeout > 0 {
		_ = c.SetWriteDeadline(time.Now().Add(c.timeout))
	}
	return c.Conn.Write(p)
}
