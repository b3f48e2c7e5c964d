package inferenceproxy

import (
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
)

const (
	firstBufferBytes = 4 << 10
	// The first freeBodyBytes of each body do not count against the memory budgets, so small requests still
	// pass when large ones have used the budgets up.
	freeBodyBytes = 64 << 10
	maxZstdWindow = 8 << 20
)

var (
	bodyTooLarge = refuse(http.StatusRequestEntityTooLarge, "the request body is over the limit of %d MiB", maxBodyBytes>>20)
	jobOverload  = refuse(http.StatusTooManyRequests, "this sandbox's open requests are over the limit of %d MiB", maxJobBodyBytes>>20)
	nodeOverload = refuse(http.StatusServiceUnavailable, "the node's open inference requests are over the limit of %d MiB", maxTotalBodyBytes>>20)
)

// budget is a counter with a limit. take never waits: it grants the whole amount or nothing.
type budget struct {
	mu          sync.Mutex
	used, limit int64
}

func (b *budget) take(n int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used+n > b.limit {
		return false
	}
	b.used += n
	return true
}

func (b *budget) give(n int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used -= n
}

func (c *call) charge(n int64) *refusal {
	if !c.bodyBytes.take(n) {
		return jobOverload
	}
	if !c.gateway.bodyBytes.take(n) {
		c.bodyBytes.give(n)
		return nodeOverload
	}
	c.charged += n
	return nil
}

func (c *call) releaseBody() {
	c.bodyBytes.give(c.charged)
	c.gateway.bodyBytes.give(c.charged)
	c.body, c.charged = nil, 0
}

// readBody decompresses the body into c.body, so that Ollama gets only what was inspected.
func (c *call) readBody() *refusal {
	if c.r.ContentLength > maxBodyBytes {
		return bodyTooLarge
	}
	source := http.MaxBytesReader(c.w, c.r.Body, maxBodyBytes)
	switch encoding := strings.ToLower(strings.Join(c.r.Header.Values("Content-Encoding"), ",")); encoding {
	case "", "identity":
		return c.readAll(source)
	case "gzip":
		decoder, err := gzip.NewReader(source)
		if err != nil {
			return unreadable(err)
		}
		return c.readAll(decoder)
	case "zstd":
		if failure := c.charge(maxZstdWindow); failure != nil {
			return failure
		}
		decoder, err := zstd.NewReader(source,
			zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return unreadable(err)
		}
		defer decoder.Close()
		return c.readAll(decoder)
	default:
		return refuse(http.StatusUnsupportedMediaType, "Content-Encoding %q is not supported: use gzip, zstd or none", clip(encoding))
	}
}

// readAll counts memory against the budgets as bytes arrive, so a large Content-Length alone reserves nothing.
func (c *call) readAll(source io.Reader) *refusal {
	body := make([]byte, 0, firstBufferBytes)
	for {
		if len(body) == cap(body) {
			size := 2 * len(body)
			if size >= maxBodyBytes {
				size = maxBodyBytes + 1 // the extra byte detects a body over the limit
			}
			if size > freeBodyBytes {
				if failure := c.charge(int64(size - len(body))); failure != nil {
					return failure
				}
			}
			body = append(make([]byte, 0, size), body...)
		}
		n, err := source.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		switch {
		case len(body) > maxBodyBytes:
			return bodyTooLarge
		case errors.Is(err, io.EOF):
			c.body = body
			return nil
		case err != nil:
			return unreadable(err)
		}
	}
}

func unreadable(err error) *refusal {
	if errors.As(err, new(*http.MaxBytesError)) {
		return bodyTooLarge
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return refuse(http.StatusRequestTimeout, "the request body did not arrive within %s", callerTimeout)
	}
	return refuse(http.StatusBadRequest, "read the request body: %v", err)
}
