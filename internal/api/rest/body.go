package rest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// ReadBody reads a request's body, up to limit bytes, once its sender's budget has room for it.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) (body []byte, err error) {
	source := BodyWithTimeout(w, r)
	switch {
	case r.Body == http.NoBody:
	case r.ContentLength > limit:
		err = tooLarge(limit)
	case r.ContentLength > 0:
		body, err = readExactly(r.Context(), source, r.ContentLength)
	default:
		body, err = readUnsized(r.Context(), source, limit)
	}
	if specs.CodeOf(err) == specs.CodeBusy {
		// A client that is still sending would see a broken connection, and not the answer.
		_, _ = io.CopyN(io.Discard, source, limit)
	}
	return body, err
}

func readExactly(ctx context.Context, source io.Reader, size int64) ([]byte, error) {
	if err := currentCharge.From(ctx).reserve(ctx, size); err != nil {
		return nil, err
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(source, body); err != nil {
		return nil, unreadable(err)
	}
	return body, nil
}

// readUnsized reads a body whose length is not declared. It counts as small until it proves not to be.
func readUnsized(ctx context.Context, source io.Reader, limit int64) (body []byte, err error) {
	charge := currentCharge.From(ctx)
	for _, most := range []int64{min(smallBodyBytes, limit), limit} {
		if err := charge.reserve(ctx, most); err != nil {
			return nil, err
		}
		if body, err = io.ReadAll(io.LimitReader(io.MultiReader(bytes.NewReader(body), source), most+1)); err != nil {
			return nil, unreadable(err)
		}
		if size := int64(len(body)); size <= most {
			charge.shrink(size)
			return body, nil
		}
	}
	return nil, tooLarge(limit)
}

func unreadable(cause error) error {
	return specs.Errorf(specs.CodeInvalidArgument, "read the request: %v", cause)
}

func tooLarge(limit int64) error {
	return specs.Errorf(specs.CodeFileTooLarge,
		"the request is larger than %d bytes (max_request_bytes); send large files by the REST upload", limit)
}

// BodyWithTimeout is a request's body, which fails if its sender stalls.
func BodyWithTimeout(w http.ResponseWriter, r *http.Request) io.Reader {
	if r.Body == http.NoBody {
		return r.Body
	}
	return timeoutReader{r.Body, http.NewResponseController(w)}
}

type timeoutReader struct {
	body    io.Reader
	control *http.ResponseController
}

func (r timeoutReader) Read(buffer []byte) (int, error) {
	_ = r.control.SetReadDeadline(time.Now().Add(stallTimeout))
	n, err := r.body.Read(buffer)
	if err == nil || errors.Is(err, io.EOF) {
		// Left in place, the deadline would cancel the request while it is being served.
		_ = r.control.SetReadDeadline(time.Time{})
	}
	return n, err
}
