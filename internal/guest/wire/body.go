package wire

import (
	"errors"
	"fmt"
	"io"
	"sync"
)

// bodyBuffers have room for a frame's header, so that a frame is one write.
var bodyBuffers = sync.Pool{New: func() any { return new([headerSize + MaxData]byte) }}

// SourceError is a failure to read what SendBody was to send.
type SourceError struct{ Err error }

func (e SourceError) Error() string { return e.Err.Error() }
func (e SourceError) Unwrap() error { return e.Err }

// SendBody sends all of source as a body. If source fails the body is left open, so the
// peer never mistakes a part for the whole.
func (c *Conn) SendBody(source io.Reader) error {
	buffer, _ := bodyBuffers.Get().(*[headerSize + MaxData]byte)
	defer bodyBuffers.Put(buffer)
	for {
		n, readErr := source.Read(buffer[headerSize:])
		if n > 0 {
			appendHeader(buffer[:0], KindData, n)
			if _, err := c.out.Write(buffer[:headerSize+n]); err != nil {
				return err
			}
		}
		if readErr == io.EOF {
			return errors.Join(c.Queue(KindEnd, nil), c.Flush())
		}
		if readErr != nil {
			return SourceError{readErr}
		}
	}
}

// SendBodyDirect sends a body of size bytes. send must put exactly n of them on the
// connection itself, which lets the kernel take them straight from a file.
func (c *Conn) SendBodyDirect(size int64, send func(n int) error) error {
	for ; size > 0; size -= MaxData {
		n := int(min(size, MaxData))
		_, _ = c.out.Write(appendHeader(nil, KindData, n)) // Flush reports a failure
		if err := c.Flush(); err != nil {
			return err
		}
		if err := send(n); err != nil {
			return err
		}
	}
	return errors.Join(c.Queue(KindEnd, nil), c.Flush())
}

// Body reads the next body.
func (c *Conn) Body() io.Reader { return &body{conn: c} }

type body struct {
	conn *Conn
	left int // of the current frame
	err  error
}

func (b *body) nextFrame() error {
	kind, size, err := b.conn.header()
	switch {
	case err != nil:
		return err
	case kind == KindEnd && size == 0:
		return io.EOF
	case kind != KindData || size == 0:
		return fmt.Errorf("%w: frame %q of %d bytes in a body", ErrProtocol, kind, size)
	}
	b.left = size
	return nil
}

// Read fills p as far as the frame goes, since a few large writes cost less than many small.
func (b *body) Read(p []byte) (int, error) {
	if b.left == 0 && b.err == nil {
		b.err = b.nextFrame()
	}
	if b.err != nil {
		return 0, b.err
	}
	n, err := io.ReadFull(b.conn.in, p[:min(len(p), b.left)])
	b.left, b.err = b.left-n, unexpected(err)
	return n, b.err
}

// WriteTo gives io.Copy a buffer of a whole frame.
func (b *body) WriteTo(w io.Writer) (int64, error) {
	buffer, _ := bodyBuffers.Get().(*[headerSize + MaxData]byte)
	defer bodyBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{b}, buffer[:])
}
