package rest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

var errGone = specs.Errorf(specs.CodeSandboxDestroyed, "gone")

// breaking is a service whose streams fail after they have begun.
type breaking struct{ specs.Service }

func (breaking) Download(_ context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return io.NopCloser(io.MultiReader(strings.NewReader(strings.TrimPrefix(req.Path, "/")), iotest.ErrReader(errGone))), nil
}

func (breaking) ExecStream(_ context.Context, _ specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	return errors.Join(emit(specs.ExecEvent{Type: specs.EventStdout, Data: []byte("a\xff")}), errGone)
}

func (breaking) Upload(_ context.Context, _ specs.UploadRequest, content io.Reader) (specs.Written, error) {
	size, err := io.Copy(io.Discard, content)
	return specs.Written{SizeBytes: size}, err
}

func mountBreaking(server *Server) {
	gate := operations.Gate{
		Allow:   func(context.Context, string) error { return nil },
		Refused: func(context.Context, string, string, string, error) {},
	}
	Sandboxes{Service: breaking{}, Gate: gate, MaxRequestBytes: func() int64 { return 1000 }}.Mount(server, Public)
}

func TestAStreamThatFailsNeverLooksComplete(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		mountBreaking(server)
		ctx, service := t.Context(), client.Service()
		_, err := service.Download(ctx, specs.PathRequest{SandboxID: "sb-1", Path: "/"})
		expect.Refused(t, err, specs.CodeSandboxDestroyed)
		content := expect.Value(service.Download(ctx, specs.PathRequest{SandboxID: "sb-1", Path: "/part"}))(t)
		part, err := io.ReadAll(content)
		expect.Equal(t, "the download", fmt.Sprint(string(part), ", ", err), "part, unexpected EOF")

		var output []byte
		err = service.ExecStream(ctx, specs.ExecRequest{SandboxID: "sb-1", Command: "true"}, func(event specs.ExecEvent) error {
			output = append(output, event.Data...)
			return nil
		})
		expect.Refused(t, err, specs.CodeSandboxDestroyed)
		expect.Equal(t, "the output before the failure", string(output), "a\xff")
	})
}

func TestTheSizeLimitHoldsForJSONAndNotForAnUpload(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		mountBreaking(server)
		service, content := client.Service(), strings.Repeat("x", 5000)
		_, err := service.PutFile(t.Context(), specs.PutFileRequest{SandboxID: "sb-1", Path: "f", Content: content})
		expect.Refused(t, err, specs.CodeFileTooLarge, "1000 bytes")
		written, err := service.Upload(t.Context(), specs.UploadRequest{SandboxID: "sb-1", Path: "f"}, strings.NewReader(content))
		expect.NoError(t, err)
		expect.Equal(t, "bytes uploaded", written.SizeBytes, 5000)
	})
}
