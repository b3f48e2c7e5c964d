package server

import (
	"fmt"
	"unicode/utf8"
)

const (
	// minBufferSize is granted to any stream, whatever the others hold.
	minBufferSize = 256 << 10
	maxBufferSize = 2 << 20
)

// buffer keeps a stream's head and tail in bounded memory. It grows until it is refused
// more; from then on its first quarter stays and the rest is a ring.
type buffer struct {
	data  []byte
	total int64 // bytes ever written
	full  bool
	// tailOnly makes all of it a ring.
	tailOnly bool
}

// write appends p. mayGrow is asked before the buffer takes more than minBufferSize.
func (b *buffer) write(p []byte, mayGrow func(extra int) bool) {
	if !b.full {
		b.grow(len(b.data)+len(p), mayGrow)
		n := min(len(p), cap(b.data)-len(b.data))
		b.data = append(b.data, p[:n]...)
		b.total += int64(n)
		p = p[n:]
		b.full = len(p) > 0
	}
	for len(p) > 0 {
		n := copy(b.data[b.index(b.total):], p)
		b.total += int64(n)
		p = p[n:]
	}
}

func (b *buffer) grow(needed int, mayGrow func(extra int) bool) {
	size := cap(b.data)
	for size < needed && size < maxBufferSize {
		doubled := max(2*size, 64)
		if doubled > minBufferSize && !mayGrow(doubled-cap(b.data)) {
			break
		}
		size = doubled
	}
	if size > cap(b.data) {
		b.data = append(make([]byte, 0, size), b.data...)
	}
}

// gap returns the offsets between which the stream is lost.
func (b *buffer) gap() (from, to int64) {
	if !b.tailOnly {
		from = int64(len(b.data) / 4)
	}
	return from, from + b.total - int64(len(b.data))
}

func (b *buffer) index(offset int64) int {
	head, _ := b.gap()
	if offset < head {
		return int(offset)
	}
	return int(head + (offset-head)%(int64(len(b.data))-head))
}

// appendRange appends a range of the stream that lies wholly before or after the gap.
func (b *buffer) appendRange(out []byte, from, to int64) []byte {
	for from < to {
		part := b.data[b.index(from):]
		part = part[:min(int64(len(part)), to-from)]
		out = append(out, part...)
		from += int64(len(part))
	}
	return out
}

// read appends to out up to limit bytes that follow each other from offset on, skipping
// what is lost. It returns the offset after them.
func (b *buffer) read(out []byte, offset int64, limit int) (data []byte, next, dropped int64) {
	offset = min(offset, b.total)
	end := b.total
	if gapFrom, gapTo := b.gap(); gapFrom < gapTo && offset < gapFrom {
		end = gapFrom
	} else if gapFrom <= offset && offset < gapTo {
		dropped, offset = gapTo-offset, gapTo
	}
	end = min(end, offset+int64(limit))
	return b.appendRange(out, offset, end), end, dropped
}

// readText is read, but leaves a character that is cut off for the next call. growing says
// that the rest of the stream's last character may still come.
func (b *buffer) readText(offset int64, limit int, growing bool) (data []byte, next, dropped int64) {
	data, next, dropped = b.read(nil, offset, limit)
	if dropped > 0 {
		whole := trimRuneStart(data)
		dropped, data = dropped+int64(len(data)-len(whole)), whole
	}
	whole := trimRuneEnd(data)
	cut := int64(len(data) - len(whole))
	switch gapFrom, gapTo := b.gap(); {
	case next == gapFrom && gapFrom < gapTo:
		return whole, next, dropped + cut // its other half is lost
	case next == b.total && growing, next < b.total && len(whole) > 0:
		return whole, next - cut, dropped
	}
	return data, next, dropped
}

// excerpt returns the whole stream if it fits in limit, else its head and tail around a
// note of what is left out.
func (b *buffer) excerpt(limit int, growing bool) (data []byte, next int64, truncated bool) {
	gapFrom, gapTo := b.gap()
	if b.total <= int64(limit) && gapFrom == gapTo {
		data, next, _ = b.readText(0, limit, growing)
		return data, next, false
	}
	note := func(omitted int64) string { return fmt.Sprintf("\n[... %d bytes omitted ...]\n", omitted) }
	room := int64(limit - len(note(b.total)))
	if room < 2 {
		room, note = int64(limit), func(int64) string { return "" }
	}
	headSize, tailSize := room/2, room-room/2
	if gapFrom < gapTo {
		headSize, tailSize = min(headSize, gapFrom), min(tailSize, b.total-gapTo)
	}
	head := trimRuneEnd(b.appendRange(nil, 0, headSize))
	tail := trimRuneStart(b.appendRange(nil, b.total-tailSize, b.total))
	omitted := b.total - int64(len(head)+len(tail))
	next = b.total
	if growing {
		whole := trimRuneEnd(tail)
		next, tail = next-int64(len(tail)-len(whole)), whole
	}
	return append(append(head, note(omitted)...), tail...), next, true
}

// trimRuneEnd drops the first bytes of a character from the end of p.
func trimRuneEnd(p []byte) []byte {
	for i := len(p) - 1; i >= max(0, len(p)-utf8.UTFMax+1); i-- {
		if utf8.RuneStart(p[i]) {
			if !utf8.FullRune(p[i:]) {
				return p[:i]
			}
			break
		}
	}
	return p
}

// trimRuneStart drops the last bytes of a character from the start of p.
func trimRuneStart(p []byte) []byte {
	for i := 0; i < utf8.UTFMax-1 && len(p) > 0 && !utf8.RuneStart(p[0]); i++ {
		p = p[1:]
	}
	return p
}
