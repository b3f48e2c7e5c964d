// Package wire is the protocol between a node and the guest in a sandbox.
//
// The guest keeps a few connections open to the node's socket. The node takes one for each
// call: it sends a Request and perhaps a body, reads the answer, and closes it. Closing
// abandons the call and kills nothing. Everything travels in frames: one byte of Kind, four
// of big-endian length, then the payload.
//
// Guests outlive node upgrades, so fields and operations may be added but never changed.
package wire

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cynode-dev/cynode/specs"
)

// Kind says what a frame holds.
type Kind byte

// The kinds of frame.
const (
	KindMessage Kind = 'M' // JSON
	KindError   Kind = 'E' // a specs.Error as JSON; ends the call
	KindData    Kind = 'D' // part of a body
	KindEnd     Kind = 'Z' // ends a body
	KindStdout  Kind = '1'
	KindStderr  Kind = '2'
)

const (
	// MaxData is the largest payload of a frame that is not JSON.
	MaxData = 512 << 10
	// MaxMessage is the largest JSON payload.
	MaxMessage = 2 << 20

	headerSize = 5
)

// ErrProtocol means that the peer broke the protocol.
var ErrProtocol = errors.New("guest protocol violation")

// Conn reads and writes frames. One goroutine may read while another writes.
type Conn struct {
	raw     io.Writer
	in      *bufio.Reader
	out     *bufio.Writer
	payload []byte
}

// NewConn frames a connection.
func NewConn(rw io.ReadWriter) *Conn {
	return &Conn{raw: rw, in: bufio.NewReaderSize(rw, 1024), out: bufio.NewWriterSize(rw, 1024)}
}

// Raw gives the connection without frames from here on.
func (c *Conn) Raw() io.ReadWriter {
	return struct {
		io.Reader
		io.Writer
	}{c.in, c.raw}
}

// Next reads a frame, whose payload is valid until the following call. An error frame is
// returned as its *specs.Error.
func (c *Conn) Next() (Kind, []byte, error) {
	kind, size, err := c.header()
	if err == nil {
		err = c.readPayload(size)
	}
	return kind, c.payload, err
}

func (c *Conn) header() (Kind, int, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(c.in, header[:]); err != nil {
		return 0, 0, unexpected(err)
	}
	kind, size := Kind(header[0]), binary.BigEndian.Uint32(header[1:])
	if size > MaxMessage || (size > MaxData && kind != KindMessage) {
		return 0, 0, fmt.Errorf("%w: frame of %d bytes", ErrProtocol, size)
	}
	if kind != KindError {
		return kind, int(size), nil
	}
	failure := new(specs.Error)
	err := c.readPayload(int(size))
	if err == nil {
		err = Decode(c.payload, failure)
	}
	return 0, 0, cmp.Or(err, error(failure))
}

func (c *Conn) readPayload(size int) error {
	c.payload = slices.Grow(c.payload[:0], size)[:size]
	_, err := io.ReadFull(c.in, c.payload)
	return unexpected(err)
}

func appendHeader(out []byte, kind Kind, size int) []byte {
	return binary.BigEndian.AppendUint32(append(out, byte(kind)), uint32(size))
}

// unexpected keeps a cut connection from looking like the end of a body.
func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// Decode reads a JSON payload.
func Decode(payload []byte, into any) error {
	if json.Unmarshal(payload, into) != nil {
		return fmt.Errorf("%w: malformed message", ErrProtocol)
	}
	return nil
}

// Receive reads a frame that must be a message.
func (c *Conn) Receive(into any) error {
	kind, payload, err := c.Next()
	if err != nil {
		return err
	}
	if kind != KindMessage {
		return fmt.Errorf("%w: frame %q in place of a message", ErrProtocol, kind)
	}
	return Decode(payload, into)
}

// Queue buffers one frame.
func (c *Conn) Queue(kind Kind, payload []byte) error {
	if _, err := c.out.Write(appendHeader(c.out.AvailableBuffer(), kind, len(payload))); err != nil {
		return err
	}
	_, err := c.out.Write(payload)
	return err
}

// QueueData buffers data as frames of at most MaxData bytes.
func (c *Conn) QueueData(kind Kind, data []byte) error {
	for part := range slices.Chunk(data, MaxData) {
		if err := c.Queue(kind, part); err != nil {
			return err
		}
	}
	return nil
}

// QueueMessage buffers a message.
func (c *Conn) QueueMessage(message any) error {
	payload, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if len(payload) > MaxMessage {
		return specs.Errorf(specs.CodeInvalidArgument, "the arguments take %d bytes; the limit is %d", len(payload), MaxMessage)
	}
	return c.Queue(KindMessage, payload)
}

// Flush sends what is buffered.
func (c *Conn) Flush() error { return c.out.Flush() }

// Send sends a message and whatever is buffered before it.
func (c *Conn) Send(message any) error {
	if err := c.QueueMessage(message); err != nil {
		return err
	}
	return c.Flush()
}

// Fail ends the call with an error.
func (c *Conn) Fail(failure error) error {
	payload, err := json.Marshal(specs.AsError(failure))
	if err != nil {
		return err
	}
	return errors.Join(c.Queue(KindError, payload), c.Flush())
}
