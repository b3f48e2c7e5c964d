package wire

import (
	"errors"
	"fmt"
	"io"
	"sync"
)

var bodyBuffers = sync.Pool{New: func() any { return new([MaxData]byte) }}

// SourceError is a failure to read what SendBody was to send.
type SourceError struct{ Err error }

func (e SourceError) Error() string { return e.Err.Error() }
func (e SourceError) Unwrap() error { return e.Err }

// SendBody sends all of source as a body. If source fails the body is left open, so the
// peer never mistakes a part for the whole.
func (c *Conn) SendBody(source io.Reader) error {
	buffer, _ := bodyBuffers.Get().(*[MaxData]byte)
	defer bodyBuffers.Put(buffer)
	for {
		n, readErr := source.Read(buffer[:])
		if err := c.QueueData(KindData, buffer[:n]); err != nil {
			return err
		}
		if readErr == io.EOF {
			return errors.Join(c.Queue(KindEnd, nil), c.Flush())
		}
		if readErr != nil {
			return SourceError{readErr}
		}
	}
}

// Body reads the next body.
func (c *Conn) Body() io.Reader { return &body{conn: c} }

type body struct {
	conn *Conn
	rest []byte
	err  error
}

func (b *body) fill() {
	if len(b.rest) > 0 || b.err != nil {
		return
	}
	kind, payload, err := b.conn.Next()
	switch {
	case err != nil:
		b.err = err
	case kind == KindEnd:
		b.err = io.EOF
	case kind != KindData || len(payload) == 0:
		b.err = fmt.Errorf("%w: frame %q of %d bytes in a body", ErrProtocol, kind, len(payload))
	default:
		b.rest = payload
	}
}

func (b *body) Read(p []byte) (int, error) {
	if b.fill(); b.err != nil {
		return 0, b.err
	}
	n := copy(p, b.rest)
	b.rest = b.rest[n:]
	return n, nil
}

// WriteTo spares io.Copy a buffer and a copy.
func (b *body) WriteTo(w io.Writer) (written int64, err error) {
	for b.fill(); b.err == nil; b.fill() {
		n, err := w.Write(b.rest)
		written += int64(n)
		b.rest = b.rest[n:]
		if err != nil {
			return written, err
		}
	}
	if errors.Is(b.err, io.EOF) {
		return written, nil
	}
	return written, b.err
}
