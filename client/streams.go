package client

import (
	"context"
	"io"

	"github.com/cynode-dev/cynode/specs"
)

// ExecStream runs a command, and calls emit with its start, its exact output and its end. Ending ctx, or an error
// from emit, kills the command.
func (c *Client) ExecStream(ctx context.Context, req specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	return c.streams.ExecStream(ctx, req, emit)
}

// Upload writes a file of any size.
func (c *Client) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	return c.streams.Upload(ctx, req, content)
}

// Download reads a file of any size. The caller closes the reader, which returns an error if the file is cut short.
func (c *Client) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return c.streams.Download(ctx, req)
}

// UploadFolder unpacks a tar archive into a folder.
func (c *Client) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	return c.streams.UploadFolder(ctx, req, archive)
}

// DownloadFolder reads a folder as a tar archive, which the caller closes. The sandbox chose its names and links, so
// unpack it through an [os.Root].
func (c *Client) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return c.streams.DownloadFolder(ctx, req)
}

// Connect opens a TCP connection to a port in a sandbox. It outlives ctx, and cannot be half closed.
func (c *Client) Connect(ctx context.Context, req specs.PortRequest) (io.ReadWriteCloser, error) {
	return c.streams.Connect(ctx, req)
}

// Terminal runs a program on a terminal, and returns when it has ended. Ending ctx hangs the terminal up.
func (c *Client) Terminal(
	ctx context.Context, req specs.TerminalRequest, input <-chan specs.TerminalInput, emit func(specs.ExecEvent) error,
) error {
	return c.streams.Terminal(ctx, req, input, emit)
}
