package edit

import (
	"bufio"
	"bytes"
	"io"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// char is the bytes of one character, or of one code unit.
type char uint32

// cutOff stands for the part of a character that a file ends with. No encoding has such a character.
const cutOff = ^char(0)

// encoding is a wire.Layout, ready for use.
type encoding struct {
	widths       []byte
	lf, cr, crlf []byte
	lineEnd      char
	// exact makes CRLF two characters. Otherwise it reads as lineEnd, like LF.
	exact bool
}

func encodingOf(layout wire.Layout) encoding {
	e := encoding{widths: layout.Widths, lf: layout.Newline}
	if e.lf == nil {
		e.lf = []byte("\n")
	}
	e.cr = bytes.Replace(e.lf, []byte("\n"), []byte("\r"), 1)
	e.crlf, e.lineEnd = bytes.Join([][]byte{e.cr, e.lf}, nil), charOf(e.lf)
	return e
}

func charOf(encoded []byte) (c char) {
	for _, b := range encoded {
		c = c<<8 | char(b)
	}
	return c
}

// each calls visit with every character and its bytes. Going by characters keeps a match from starting inside one.
func (e encoding) each(text io.Reader, visit func(c char, encoded []byte)) error {
	const longest = 8 // a CRLF in UTF-32
	in := bufio.NewReaderSize(text, 32<<10)
	for {
		data, err := in.Peek(in.Size())
		if err != nil && err != io.EOF {
			return err
		}
		at, stop := 0, len(data)
		if err == nil {
			stop -= longest
		}
		for at < stop {
			c, width := char(data[at]), 1
			if c == '\r' || len(e.lf) > 1 || e.widths != nil {
				c, width = e.first(data[at:])
			}
			visit(c, data[at:at+width])
			at += width
		}
		if err != nil {
			return nil
		}
		_, _ = in.Discard(at) // it is buffered
	}
}

func (e encoding) first(data []byte) (c char, width int) {
	if !e.exact && bytes.HasPrefix(data, e.crlf) {
		return e.lineEnd, len(e.crlf)
	}
	width = len(e.lf)
	// A stray first byte must not swallow a line end. No encoding has a second byte below '0'.
	if int(data[0]) < len(e.widths) && len(data) > 1 && data[1] >= '0' {
		width = max(1, int(e.widths[data[0]]))
	}
	if width > len(data) {
		return cutOff, len(data)
	}
	return charOf(data[:width]), width
}

// The kinds of line end. A string of them lists the ends of several lines.
const (
	endsLF   = 'n'
	endsCRLF = 'r'
)

func (e encoding) kindOf(lineEnd []byte) byte {
	if len(lineEnd) > len(e.lf) {
		return endsCRLF
	}
	return endsLF
}

// text is what a caller sent, taken apart.
type text struct {
	chars []char
	// lines has one more item than ends, which is empty if the text closes with a line end.
	lines [][]byte
	ends  []byte
}

func (e encoding) split(encoded []byte) (t text) {
	start, at := 0, 0
	_ = e.each(bytes.NewReader(encoded), func(c char, raw []byte) { // memory cannot fail
		if t.chars = append(t.chars, c); c == e.lineEnd {
			t.lines, t.ends = append(t.lines, encoded[start:at]), append(t.ends, e.kindOf(raw))
			start = at + len(raw)
		}
		at += len(raw)
	})
	t.lines = append(t.lines, encoded[start:])
	return t
}

// eachLine calls visit with every line, without its end, and cut to about limit bytes.
func (e encoding) eachLine(text io.Reader, limit int, visit func(wire.Line)) error {
	e.exact = false
	line := wire.Line{Number: 1}
	err := e.each(text, func(c char, encoded []byte) {
		switch {
		case c == e.lineEnd:
			visit(line)
			line = wire.Line{Number: line.Number + 1, Text: line.Text[:0]}
		case len(line.Text) < limit:
			line.Text = append(line.Text, encoded...)
		default:
			line.Cut = true
		}
	})
	if len(line.Text) > 0 {
		visit(line)
	}
	return err
}
