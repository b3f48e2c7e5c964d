package rest

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// copySize is the buffer of each streamed transfer.
const copySize = 512 << 10

// Sandboxes is the sandbox API as REST routes.
type Sandboxes struct {
	Service         specs.Service
	Gate            operations.Gate
	MaxRequestBytes func() int64
}

// streamHandler serves one of the operations that move data of any size.
type streamHandler struct {
	op    *operations.Operation
	serve func(echo.Context, arguments.Values) error
}

func handleStream[Req any](stream operations.Stream[Req], serve func(echo.Context, Req) error) streamHandler {
	return streamHandler{stream.Operation, func(c echo.Context, values arguments.Values) error {
		req, err := stream.Read(values)
		if err != nil {
			return err
		}
		return serve(c, req)
	}}
}

// Mount adds a route for every operation to server.
func (s Sandboxes) Mount(server *Server, rule Rule) {
	streams := []streamHandler{
		handleStream(operations.ExecStream, s.execStream),
		handleStream(operations.Upload, uploading(s.Service.Upload)),
		handleStream(operations.UploadFolder, uploading(s.Service.UploadFolder)),
		handleStream(operations.Download, downloading(operations.Bytes, s.Service.Download)),
		handleStream(operations.DownloadFolder, downloading(operations.Tar, s.Service.DownloadFolder)),
		handleStream(operations.Terminal, s.terminal),
		handleStream(operations.Connect, s.connect),
	}
	for _, op := range operations.All() {
		if !op.IsStream() {
			server.Handle(op.Method, op.Path, rule, s.unaryRoute(op))
			continue
		}
		found := slices.IndexFunc(streams, func(handler streamHandler) bool { return handler.op == op })
		if found < 0 {
			panic("the stream " + op.Name + " has no REST handler")
		}
		server.Handle(op.Method, op.Path, rule, s.streamRoute(streams[found]))
	}
}

func (s Sandboxes) unaryRoute(op *operations.Operation) echo.HandlerFunc {
	return func(c echo.Context) error {
		result, err := s.Gate.Invoke(c.Request().Context(), s.Service, s.readCall(c, op))
		if err != nil {
			return err
		}
		return writeJSON(c, result)
	}
}

func (s Sandboxes) streamRoute(handler streamHandler) echo.HandlerFunc {
	return func(c echo.Context) error {
		call := s.readCall(c, handler.op)
		return s.Gate.Pass(c.Request().Context(), s.Service, call, func() error { return handler.serve(c, call.Values) })
	}
}

func (s Sandboxes) readCall(c echo.Context, op *operations.Operation) operations.Call {
	bodyLimit := s.MaxRequestBytes()
	if op.BodyType != "" { // the body is content, not arguments
		bodyLimit = 0
	}
	values, err := valuesOf(c, bodyLimit)
	return operations.Call{Operation: op, Values: values, ReadErr: err}
}

// valuesOf gathers a request's arguments from its path, its query and, unless bodyLimit
// is zero, its body.
func valuesOf(c echo.Context, bodyLimit int64) (values arguments.Values, err error) {
	values = arguments.Values{}
	if bodyLimit > 0 {
		var body []byte
		if body, err = ReadBody(c.Response(), c.Request(), bodyLimit); err == nil {
			values, err = arguments.Parse(body)
		}
	}
	set := func(name, text string) {
		if _, taken := values[name]; taken && values.Text(name) != text && err == nil {
			err = specs.Errorf(specs.CodeInvalidArgument, "%.80q is given twice", name)
		}
		values.Set(name, text)
	}
	for name, texts := range c.QueryParams() {
		for _, text := range texts {
			set(name, text)
		}
	}
	for i, name := range c.ParamNames() {
		set(name, c.ParamValues()[i])
	}
	return values, err
}

func writeJSON(c echo.Context, value any) error {
	c.Response().Header().Set("Content-Type", "application/json")
	encoder := json.NewEncoder(AnswerWriter{c.Response()})
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // the caller may have hung up
	return nil
}

func uploading[Req any](upload func(context.Context, Req, io.Reader) (specs.Written, error)) func(echo.Context, Req) error {
	return func(c echo.Context, req Req) error {
		// Not through c.Response: Echo reuses it, and a failed upload may still be reading.
		written, err := upload(c.Request().Context(), req, BodyWithTimeout(c.Response().Writer, c.Request()))
		if err != nil {
			return err
		}
		return writeJSON(c, written)
	}
}

func downloading(mediaType string, download func(context.Context, specs.PathRequest) (io.ReadCloser, error)) func(echo.Context, specs.PathRequest) error {
	return func(c echo.Context, req specs.PathRequest) error {
		content, err := download(c.Request().Context(), req)
		if err != nil {
			return err
		}
		defer content.Close()
		buffered := bufio.NewReaderSize(struct{ io.Reader }{content}, copySize)
		if _, err := buffered.Peek(1); err != nil && err != io.EOF {
			return err
		}
		c.Response().Header().Set("Content-Type", mediaType)
		c.Response().WriteHeader(http.StatusOK)
		if _, err := buffered.WriteTo(TimeoutWriter{c.Response()}); err != nil {
			panic(http.ErrAbortHandler) // a clean end would pass a part off as the whole
		}
		return nil
	}
}

func (s Sandboxes) execStream(c echo.Context, req specs.ExecRequest) error {
	c.Response().Header().Set("Content-Type", operations.NDJSON)
	Unbuffered(c.Response().Header())
	var line []byte
	emit := func(event specs.ExecEvent) error {
		line = appendEvent(line[:0], event)
		_, err := TimeoutWriter{c.Response()}.Write(line)
		return err
	}
	err := s.Service.ExecStream(c.Request().Context(), req, emit)
	if err != nil && c.Response().Committed {
		_ = emit(specs.ExecEvent{Type: specs.EventError, Error: specs.AsError(err)})
		return nil
	}
	return err
}
