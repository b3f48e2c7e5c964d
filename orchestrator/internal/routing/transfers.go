package routing

import (
	"context"
	"errors"
	"hash/maphash"
	"io"
	"sync"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// replayBytes is how much of an upload is kept, so that it can be sent again if it is cut.
	replayBytes = 1 << 20
	// maxResumes bounds how often one download is started again.
	maxResumes = 8
)

func (r *Router) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	return upload(ctx, r, operations.Upload, specs.Service.Upload, req, req.SandboxID, req.Path, content)
}

func (r *Router) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	return upload(ctx, r, operations.UploadFolder, specs.Service.UploadFolder, req, req.SandboxID, req.Path, archive)
}

func (r *Router) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return r.download(ctx, operations.Download, specs.Service.Download, req)
}

func (r *Router) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return r.download(ctx, operations.DownloadFolder, specs.Service.DownloadFolder, req)
}

func upload[Req any](
	ctx context.Context, r *Router, op operations.Stream[Req],
	send func(specs.Service, context.Context, Req, io.Reader) (specs.Written, error),
	req Req, sandboxID, path string, content io.Reader,
) (specs.Written, error) {
	in := intent{tool: op.Tool, sandboxID: sandboxID, detail: path}
	return serve(ctx, r, in, func(t *target) (written specs.Written, err error) {
		body := &replay{source: content}
		err = t.stream(ctx, op.Operation, req, body.rewind, func(client *rest.Client) error {
			written, err = send(client.Service(), ctx, req, body.reader())
			return err
		})
		if specs.CodeOf(err) == specs.CodeNodeUnavailable && body.failure() != nil {
			return written, specs.Errorf(specs.CodeInvalidArgument, "read the content: %v", body.failure())
		}
		return written, err
	})
}

// replay lets each attempt at an upload read the content from its start, as long as no more than
// replayBytes have been read. An attempt that has failed may still be reading, hence the lock.
type replay struct {
	source io.Reader

	mu      sync.Mutex
	kept    []byte
	tooLong bool
	err     error // with which source ended
	attempt int
}

// rewind ends the current attempt's reading, and reports whether another can have the whole content.
func (r *replay) rewind() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.attempt++
	return !r.tooLong && (r.err == nil || errors.Is(r.err, io.EOF))
}

func (r *replay) failure() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

func (r *replay) reader() io.Reader {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.attempt++
	return &replayReader{replay: r, number: r.attempt, unread: r.kept, lacksStart: r.tooLong}
}

type replayReader struct {
	*replay
	number     int
	unread     []byte
	lacksStart bool
}

func (r *replayReader) Read(p []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.number != r.attempt, r.lacksStart:
		return 0, io.ErrClosedPipe
	case len(r.unread) > 0:
		n = copy(p, r.unread)
		r.unread = r.unread[n:]
		return n, nil
	case r.err != nil:
		return 0, r.err
	}
	n, r.err = r.source.Read(p)
	if r.tooLong = r.tooLong || len(r.kept)+n > replayBytes; r.tooLong {
		r.kept = nil
	} else {
		r.kept = append(r.kept, p[:n]...)
	}
	return n, r.err
}

func (r *Router) download(
	ctx context.Context, op operations.Stream[specs.PathRequest],
	fetch func(specs.Service, context.Context, specs.PathRequest) (io.ReadCloser, error), req specs.PathRequest,
) (io.ReadCloser, error) {
	in := intent{tool: op.Tool, sandboxID: req.SandboxID, detail: req.Path}
	return serve(ctx, r, in, func(t *target) (io.ReadCloser, error) {
		d := new(resuming)
		d.open = func() error {
			return t.stream(ctx, op.Operation, req, always, func(client *rest.Client) error {
				content, err := fetch(client.Service(), ctx, req)
				if err != nil {
					return err
				}
				d.ReadCloser = content
				return d.skipDelivered()
			})
		}
		if err := d.open(); err != nil {
			return nil, err
		}
		return d, nil
	})
}

// resuming is a download that starts again when it is cut. It skips the part that the caller
// already has, and fails unless that part is unchanged.
type resuming struct {
	io.ReadCloser
	open func() error

	delivered int64
	hash      maphash.Hash
	resumes   int
}

func (d *resuming) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	d.delivered += int64(n)
	_, _ = d.hash.Write(p[:n]) // it never fails
	if err == nil || errors.Is(err, io.EOF) || d.resumes == maxResumes {
		return n, err
	}
	d.resumes++
	_ = d.Close()
	return n, d.open()
}

func (d *resuming) skipDelivered() error {
	var again maphash.Hash
	again.SetSeed(d.hash.Seed())
	_, err := io.CopyN(&again, d.ReadCloser, d.delivered)
	if errors.Is(err, io.EOF) || (err == nil && again.Sum64() != d.hash.Sum64()) {
		err = specs.Errorf(specs.CodeConflict, "the download was cut, and its content changed before it could resume")
	}
	if err != nil {
		_ = d.Close()
	}
	return err
}
