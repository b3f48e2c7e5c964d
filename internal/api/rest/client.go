package rest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// MaxResultBytes bounds a JSON answer: the largest page of a file, at six bytes for each.
const MaxResultBytes = 64 << 20

// Client calls one server.
type Client struct {
	BaseURL   string
	Transport http.RoundTripper
	// Token is sent as the bearer token, if set.
	Token string
}

// Request is one call of a Client.
type Request struct {
	Method, Path string
	// Arguments is a struct. Its fields fill the path's parameters, and then the query if
	// the method or Body leaves no room for JSON.
	Arguments any
	Body      io.Reader
	BodyType  string
}

// Header returns the headers that carry the token and ctx's call.
func Header(ctx context.Context, token string) http.Header {
	header := http.Header{}
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	if id := callctx.RequestID.From(ctx); id != "" {
		header.Set(callctx.RequestIDHeader, id)
	}
	if assignment := callctx.Assigned.From(ctx); assignment != (callctx.Assignment{}) {
		encoded, _ := json.Marshal(assignment) // plain fields cannot fail
		header.Set(callctx.AssignmentHeader, string(encoded))
	}
	return header
}

// URL returns the address of a request, with all its arguments if inQuery is set.
func (c *Client) URL(r Request, inQuery bool) string {
	path, query := r.Path, url.Values{}
	fields := reflect.ValueOf(r.Arguments)
	for _, field := range arguments.Fields(fields.Type()) {
		value := fields.FieldByIndex(field.Index)
		if strings.Contains(path, ":"+field.Name) {
			path = strings.Replace(path, ":"+field.Name, url.PathEscape(queryText(value)), 1)
		} else if inQuery && !value.IsZero() {
			query.Set(field.Name, queryText(value))
		}
	}
	if len(query) > 0 {
		path += "?" + query.Encode()
	}
	return strings.TrimSuffix(c.BaseURL, "/") + path
}

func queryText(value reflect.Value) string {
	if moment, ok := value.Interface().(time.Time); ok {
		return moment.Format(time.RFC3339Nano)
	}
	if value.Kind() == reflect.String {
		return value.String()
	}
	encoded, _ := json.Marshal(value.Interface()) // plain fields cannot fail
	return string(encoded)
}

// Open sends a request and returns the body of a successful answer. It follows no redirect.
func (c *Client) Open(ctx context.Context, r Request) (io.ReadCloser, error) {
	inQuery := r.Body != nil || r.Method == http.MethodGet || r.Method == http.MethodDelete
	if !inQuery {
		encoded, err := json.Marshal(r.Arguments)
		if err != nil {
			return nil, err
		}
		r.Body, r.BodyType = bytes.NewReader(encoded), "application/json"
	}
	request, err := http.NewRequestWithContext(ctx, r.Method, c.URL(r, inQuery), r.Body)
	if err != nil {
		return nil, err
	}
	request.Header = Header(ctx, c.Token)
	if r.BodyType != "" {
		request.Header.Set("Content-Type", r.BodyType)
	}
	response, err := c.Transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK {
		return nil, ReadProblem(response)
	}
	return response.Body, nil
}

// Do sends a request and decodes its JSON answer.
func (c *Client) Do(ctx context.Context, r Request, result any) error {
	body, err := c.Open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	encoded, err := io.ReadAll(io.LimitReader(body, MaxResultBytes))
	if err == nil {
		err = json.Unmarshal(encoded, result)
	}
	if err != nil {
		return fmt.Errorf("read the answer to %s: %w", r.Path, err)
	}
	return nil
}

// Call makes a sandbox operation that is not a stream.
func (c *Client) Call(ctx context.Context, op *operations.Operation, request, result any) error {
	return c.Do(ctx, Request{Method: op.Method, Path: op.Path, Arguments: request}, result)
}

// Service returns the sandbox API of the server.
func (c *Client) Service() specs.Service { return service{c.Call, c} }

type service struct {
	operations.Caller
	client *Client
}

func (s service) ExecStream(ctx context.Context, req specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	stream, err := s.open(ctx, operations.ExecStream.Operation, req)
	if err != nil {
		return err
	}
	defer stream.Close()
	if err := readEvents(stream, emit); err != nil {
		return err
	}
	_, _ = io.CopyN(io.Discard, stream, 1) // seeing the end frees the connection for reuse
	return nil
}

func (s service) open(ctx context.Context, op *operations.Operation, req any) (io.ReadCloser, error) {
	return s.client.Open(ctx, Request{Method: op.Method, Path: op.Path, Arguments: req})
}

func (s service) upload(ctx context.Context, op *operations.Operation, req any, body io.Reader) (written specs.Written, err error) {
	err = s.client.Do(ctx, Request{Method: op.Method, Path: op.Path, Arguments: req, Body: largeWrites{body}, BodyType: op.BodyType}, &written)
	return written, err
}

// largeWrites makes package http send a body in pieces of copySize. It also keeps the
// transport from closing the caller's reader.
type largeWrites struct{ io.Reader }

func (l largeWrites) WriteTo(w io.Writer) (int64, error) {
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{l.Reader}, make([]byte, copySize))
}

func (s service) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	return s.upload(ctx, operations.Upload.Operation, req, content)
}

func (s service) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	return s.upload(ctx, operations.UploadFolder.Operation, req, archive)
}

func (s service) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return s.open(ctx, operations.Download.Operation, req)
}

func (s service) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return s.open(ctx, operations.DownloadFolder.Operation, req)
}
