package server

import (
	"fmt"

	"github.com/cynode-dev/cynode/internal/runecut"
)

const (
	// Every stream may grow to minBufferSize, however much memory the other streams use.
	minBufferSize = 256 << 10
	maxBufferSize = 2 << 20
)

// buffer keeps a stream's head and tail in bounded memory. It grows until it reaches maxBufferSize or mayGrow
// refuses. From then on its first quarter keeps the head, and the rest is a ring buffer for the tail.
type buffer struct {
	data  []byte
	total int64 // bytes ever written
	full  bool
	// tailOnly makes the whole buffer a ring, so that no head is kept.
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

// gap returns the range of stream offsets that has been overwritten, between the head and the tail.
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

// read appends up to limit contiguous bytes, starting at offset, to out. If offset lies in the gap, it skips to
// the gap's end. It returns the next offset to read and the number of bytes skipped.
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

// readText is like read, but leaves an incomplete UTF-8 character at the end for the next call. growing means
// that the stream is still being written, so its last character may yet be completed.
func (b *buffer) readText(offset int64, limit int, growing bool) (data []byte, next, dropped int64) {
	data, next, dropped = b.read(nil, offset, limit)
	if dropped > 0 {
		whole := runecut.TrimStart(data)
		dropped, data = dropped+int64(len(data)-len(whole)), whole
	}
	whole := runecut.TrimEnd(data)
	cut := int64(len(data) - len(whole))
	switch gapFrom, gapTo := b.gap(); {
	case next == gapFrom && gapFrom < gapTo:
		return whole, next, dropped + cut // the rest of the character was lost in the gap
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
	head := runecut.TrimEnd(b.appendRange(nil, 0, headSize))
	tail := runecut.TrimStart(b.appendRange(nil, b.total-tailSize, b.total))
	omitted := b.total - int64(len(head)+len(tail))
	next = b.total
	if growing {
		whole := runecut.TrimEnd(tail)
		next, tail = next-int64(len(tail)-len(whole)), whole
	}
	return append(append(head, note(omitted)...), tail...), next, true
}
