package server

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

// text is what streams are cut from. Its length is odd, so it never lines up with a buffer.
var text = bytes.Repeat([]byte("aé€😀 0123456789\n\t"), 3*maxBufferSize/23)

// filled writes pieces of text to a buffer, and returns all that it wrote.
func filled(t *rapid.T) (*buffer, []byte) {
	b := &buffer{tailOnly: rapid.Bool().Draw(t, "tail only")}
	generous, written := rapid.Bool().Draw(t, "may grow"), 0
	sizes := rapid.OneOf(rapid.IntRange(0, 100), rapid.IntRange(0, minBufferSize), rapid.IntRange(minBufferSize, maxBufferSize/2))
	for _, size := range rapid.SliceOfN(sizes, 0, 5).Draw(t, "writes") {
		b.write(text[written:written+size], func(int) bool { return generous })
		written += size
	}
	if limit := map[bool]int{true: maxBufferSize, false: minBufferSize}[generous]; cap(b.data) > limit {
		t.Fatalf("it holds %d bytes", cap(b.data))
	}
	return b, text[:written]
}

func TestEveryByteIsReadInPlaceOrCountedAsDropped(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, stream := filled(t)
		limit, lost := rapid.IntRange(4096, 1<<20).Draw(t, "limit"), int64(0)
		for offset := int64(0); offset < b.total; {
			data, next, dropped := b.readText(offset, limit, false)
			if next <= offset || len(data) > limit || next-offset != int64(len(data))+dropped || !bytes.Contains(stream[max(offset, next-int64(len(data))-3):next], data) {
				t.Fatalf("from %d: %d bytes, next %d, dropped %d", offset, len(data), next, dropped)
			}
			if next < b.total && !utf8.Valid(data) {
				t.Fatalf("from %d: a character was cut", offset)
			}
			offset, lost = next, lost+dropped
		}
		if b.total != int64(len(stream)) || (lost > 0) != (len(stream) > cap(b.data)) {
			t.Fatalf("of %d bytes, %d were lost", len(stream), lost)
		}
	})
}

func TestAnExcerptIsTheWholeOrItsHeadAndTail(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		b, stream := filled(t)
		limit := rapid.IntRange(40, 1<<20).Draw(t, "limit")
		data, next, truncated := b.excerpt(limit, true)
		head, rest, noted := strings.Cut(string(data), "\n[... ")
		_, tail, _ := strings.Cut(rest, " bytes omitted ...]\n")
		switch {
		case len(data) > limit || !utf8.Valid(data) || next < b.total-3 || noted != truncated:
			t.Fatalf("%d bytes, next %d of %d, truncated %v", len(data), next, b.total, truncated)
		case !truncated && !bytes.Equal(data, stream[:next]):
			t.Fatal("the whole differs")
		case !bytes.HasPrefix(stream, []byte(head)) || !bytes.HasSuffix(stream[:next], []byte(tail)):
			t.Fatal("the head or the tail differs")
		}
	})
}

func FuzzBuffer(f *testing.F) {
	f.Add([]byte("a\xffb€"), uint32(100_000), uint32(3), uint16(5))
	f.Fuzz(func(t *testing.T, piece []byte, repeats, offset uint32, limit uint16) {
		stream := bytes.Repeat(piece, int(repeats)%(2*minBufferSize/(len(piece)+1)+1))
		var b buffer
		b.write(stream, func(int) bool { return false })
		data, next, _ := b.read(nil, int64(offset), int(limit))
		if len(data) > int(limit) || !bytes.HasSuffix(stream[:next], data) {
			t.Fatalf("read %d bytes up to %d", len(data), next)
		}
		if data, _, _ := b.excerpt(int(limit), false); len(data) > int(limit) {
			t.Fatalf("an excerpt of %d bytes", len(data))
		}
	})
}
