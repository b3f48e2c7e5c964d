package rest

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"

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

// Mount adds the routes to server.
func (s Sandboxes) Mount(server *Server, rule Rule) {
	streams := map[*operations.Op]func(echo.Context, arguments.Values) error{
		operations.ExecStream:     reading(s.execStream),
		operations.Upload:         reading(uploading(s.Service.Upload)),
		operations.UploadFolder:   reading(uploading(s.Service.UploadFolder)),
		operations.Download:       reading(downloading(operations.Bytes, s.Service.Download)),
		operations.DownloadFolder: reading(downloading(operations.Tar, s.Service.DownloadFolder)),
		operations.Terminal:       reading(s.terminal),
		operations.Connect:        reading(s.connect),
	}
	for _, op := range operations.All {
		server.Handle(op.Method, op.Path, rule, func(c echo.Context) error {
			ctx, bodyLimit := c.Request().Context(), s.MaxRequestBytes()
			if op.BodyType != "" {
				bodyLimit = 0
			}
			values, err := valuesOf(c, bodyLimit)
			if op.Invoke == nil {
				return s.Gate.Pass(ctx, op, values, err, func() error { return streams[op](c, values) })
			}
			result, err := s.Gate.Invoke(ctx, s.Service, op, values, err)
			if err != nil {
				return err
			}
			return writeJSON(c, result)
		})
	}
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
	encoder := json.NewEncoder(c.Response())
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // the caller may have hung up
	return nil
}

func reading[Req any](serve func(echo.Context, Req) error) func(echo.Context, arguments.Values) error {
	return func(c echo.Context, values arguments.Values) error {
		req, err := operations.Read[Req](values)
		if err != nil {
			return operations.Refusal{Err: err}
		}
		return serve(c, req)
	}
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
	if req.WaitSeconds != nil || req.MaxOutputBytes != 0 {
		return operations.Refusal{Err: specs.Errorf(specs.CodeInvalidArgument, "a stream gives all output up to the command's end; leave out wait_seconds and max_output_bytes")}
	}
	c.Response().Header().Set("Content-Type", operations.NDJSON)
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
