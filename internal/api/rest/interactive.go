package rest

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

func requireWebSocket(c echo.Context) error {
	if !c.IsWebSocket() {
		return operations.Refusal{Err: specs.Errorf(specs.CodeInvalidArgument, "this route is a WebSocket")}
	}
	return nil
}

func (s Sandboxes) connect(c echo.Context, req specs.PortRequest) error {
	if err := requireWebSocket(c); err != nil {
		return err
	}
	conn, err := s.Service.Connect(c.Request().Context(), req)
	if err != nil {
		return err
	}
	socket, err := Accept(c.Response(), c.Request())
	if err != nil {
		return conn.Close()
	}
	defer context.AfterFunc(c.Request().Context(), func() { _, _ = socket.Close(), conn.Close() })()
	socket.Join(conn)
	return nil
}

// terminal accepts the WebSocket at the first event, so that a refusal is a plain answer. A web page cannot read
// such an answer, so it gets an error event.
func (s Sandboxes) terminal(c echo.Context, req specs.TerminalRequest) error {
	if err := requireWebSocket(c); err != nil {
		return err
	}
	ctx, hangUp := context.WithCancel(c.Request().Context())
	defer hangUp()
	input := make(chan specs.TerminalInput)
	var socket *Socket
	emit := func(event specs.ExecEvent) (err error) {
		if socket == nil {
			if socket, err = Accept(c.Response(), c.Request()); err != nil {
				return err
			}
			go func() {
				defer hangUp()
				readInput(ctx, socket, input)
			}()
		}
		_ = socket.SetWriteDeadline(time.Now().Add(stallTimeout))
		_, err = socket.Write(appendEvent(nil, event))
		_ = socket.SetWriteDeadline(time.Time{}) // or its timer may fire into the next write
		return err
	}
	err := s.Service.Terminal(ctx, req, input, emit)
	if err != nil && (socket != nil || offeredBearer(c.Request()) != "") {
		_ = emit(specs.ExecEvent{Type: specs.EventError, Error: specs.AsError(err)})
	}
	if socket == nil {
		return err
	}
	socket.Finish()
	return nil
}

// readInput ends at a line that is no input, as at a hang-up.
func readInput(ctx context.Context, socket io.Reader, input chan<- specs.TerminalInput) {
	lines := bufio.NewScanner(socket)
	for lines.Buffer(nil, operations.MaxTerminalLineBytes); lines.Scan(); {
		var typed specs.TerminalInput
		if json.Unmarshal(lines.Bytes(), &typed) != nil || operations.CheckTerminalSize(typed.TerminalSize) != nil {
			return
		}
		select {
		case input <- typed:
		case <-ctx.Done():
			return
		}
	}
}

func (s service) Connect(ctx context.Context, req specs.PortRequest) (io.ReadWriteCloser, error) {
	socket, err := s.client.Dial(ctx, operations.Connect.Path, req)
	if err != nil {
		return nil, err
	}
	return socket, nil
}

func (s service) Terminal(ctx context.Context, req specs.TerminalRequest, input <-chan specs.TerminalInput, emit func(specs.ExecEvent) error) error {
	socket, err := s.client.Dial(ctx, operations.Terminal.Path, req)
	if err != nil {
		return err
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	go operations.ForwardInput(ctx, input, json.NewEncoder(socket).Encode)
	return readEvents(socket, emit)
}
