package search

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// maxUnsizedBytes limits the read of a file that reports size zero.
const maxUnsizedBytes = 64 << 20

// fileReader reads up to the size that a file had when it was opened. A file that fails counts as unreadable, and
// ends there.
type fileReader struct {
	*searcher
	fd   int
	left int64
	// stopped says that the search may not go on.
	stopped bool
}

func (f *fileReader) Read(p []byte) (int, error) {
	for f.left > 0 {
		if f.stopped = f.stopped || !f.MayGoOn(); f.stopped {
			return 0, errLimit
		}
		n, err := unix.Read(f.fd, p[:min(int64(len(p)), f.left)])
		if n > 0 {
			f.left -= int64(n)
			return n, nil
		}
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if f.left = 0; err != nil {
			f.last.Unreadable++
		}
	}
	return 0, io.EOF
}

// untilNUL ends a text where it turns out to be binary.
type untilNUL struct {
	text  io.Reader
	ended bool
}

func (u *untilNUL) Read(p []byte) (int, error) {
	if u.ended {
		return 0, io.EOF
	}
	n, err := u.text.Read(p)
	if at := bytes.IndexByte(p[:n], 0); at >= 0 {
		u.ended = true
		return at, io.EOF
	}
	return n, err
}

// byteOrderOf returns nil unless a file starts with the byte order mark of UTF-16.
func byteOrderOf(start []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(start, []byte("\xFF\xFE")):
		return binary.LittleEndian
	case bytes.HasPrefix(start, []byte("\xFE\xFF")):
		return binary.BigEndian
	}
	return nil
}

type utf16Reader struct {
	units *bufio.Reader
	order binary.ByteOrder
	// decoded is what is left of the latest character.
	decoded []byte
	scratch [utf8.UTFMax]byte
}

// fromUTF16 turns a text that starts with a byte order mark into UTF-8.
func fromUTF16(text io.Reader, order binary.ByteOrder) io.Reader {
	r := &utf16Reader{units: bufio.NewReader(text), order: order}
	_, _ = r.units.Discard(2) // the caller has seen the mark
	return r
}

func (r *utf16Reader) Read(p []byte) (n int, _ error) {
	for n < len(p) {
		if len(r.decoded) == 0 {
			units, err := r.units.Peek(4)
			if len(units) < 2 {
				return n, err
			}
			char, size := rune(r.order.Uint16(units)), 2
			if len(units) == 4 {
				if pair := utf16.DecodeRune(char, rune(r.order.Uint16(units[2:]))); pair != utf8.RuneError {
					char, size = pair, 4
				}
			}
			_, _ = r.units.Discard(size) // it is buffered
			r.decoded = utf8.AppendRune(r.scratch[:0], char)
		}
		copied := copy(p[n:], r.decoded)
		r.decoded, n = r.decoded[copied:], n+copied
	}
	return n, nil
}
