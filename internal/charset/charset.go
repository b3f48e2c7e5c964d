// Package charset tells which encoding a stretch of a file is in, and decodes and encodes it.
package charset

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cynode-dev/cynode/internal/runecut"
	"github.com/cynode-dev/cynode/specs"
)

// Charset is an encoding of text.
type Charset struct {
	// Name is one that iconv and Python know.
	Name string
	// Guessed says that the bytes allow other readings.
	Guessed bool

	encoding encoding.Encoding
	// newline is as long as one code unit. mark is the byte order mark.
	newline, mark string
}

// UTF8 replaces each byte that is out of place by U+FFFD.
var UTF8 = Charset{Name: specs.EncodingUTF8, encoding: utf.UTF8, newline: "\n"}

// wide has UTF-32 first, as one of its marks starts with UTF-16's.
var wide = []Charset{
	{Name: "utf-32le", encoding: utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), newline: "\n\x00\x00\x00", mark: "\xFF\xFE\x00\x00"},
	{Name: "utf-32be", encoding: utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), newline: "\x00\x00\x00\n", mark: "\x00\x00\xFE\xFF"},
	{Name: "utf-16le", encoding: utf.UTF16(utf.LittleEndian, utf.IgnoreBOM), newline: "\n\x00", mark: "\xFF\xFE"},
	{Name: "utf-16be", encoding: utf.UTF16(utf.BigEndian, utf.IgnoreBOM), newline: "\x00\n", mark: "\xFE\xFF"},
}

// Detect finds the encoding of page, which is part of a file that begins with start. It reports false for data that
// is not text.
func Detect(start, page []byte) (Charset, bool) {
	for _, candidate := range wide {
		if candidate.begins(start) {
			return candidate, true
		}
	}
	switch {
	case !isText(string(start)) || !isText(string(page)):
		return Charset{}, false
	case isMostlyUTF8(page) || (utf8.Valid(runecut.TrimStart(page)) && isMostlyUTF8(start)):
		return UTF8, true
	}
	return guessLegacy(page), true
}

// begins reports whether a file starts with text in this wide encoding. Without a mark it must be mostly ASCII.
func (c Charset) begins(start []byte) bool {
	text, _ := c.Decode(start, false)
	if faults := strings.Count(text, "\uFFFD"); !isText(text) || faults*100 > len(text) {
		return false
	}
	if bytes.HasPrefix(start, []byte(c.mark)) {
		return true
	}
	ascii, all := 0, 0
	for _, r := range text {
		if all++; r < utf8.RuneSelf {
			ascii++
		}
	}
	return all >= 4 && ascii*4 >= all*3
}

// reads reports whether data decodes without a fault.
func (c Charset) reads(data []byte) bool {
	text, _ := c.Decode(data, false)
	return !strings.Contains(text, "\uFFFD")
}

// isText allows the control characters of terminals' logs, and a rare other one.
func isText(text string) bool {
	odd := 0
	for _, b := range []byte(text) {
		switch {
		case b == 0:
			return false
		case b < ' ' && b != '\x1b' && (b < '\a' || b > '\r'):
			odd++
		}
	}
	return odd*100 <= len(text)
}

func isMostlyUTF8(data []byte) bool {
	var tally runecut.Tally
	tally.Add(data)
	return tally.IsMostlyUTF8()
}

// Skip returns how many bytes of a page at offset come before its text: a byte order mark, or part of a code unit.
func (c Charset) Skip(page []byte, offset int64) int {
	if offset == 0 && bytes.HasPrefix(page, []byte(c.mark)) {
		return len(c.mark)
	}
	unit := len(c.newline)
	return min(len(page), (unit-int(offset%int64(unit)))%unit)
}

// Decode returns the text of data, and how many bytes that took. Unless atEnd is set, it leaves out a character
// that is cut off.
func (c Charset) Decode(data []byte, atEnd bool) (text string, used int) {
	decoded := make([]byte, 3*len(data)+utf8.UTFMax)
	size, used, _ := c.encoding.NewDecoder().Transform(decoded, data, atEnd) // it fails only at a cut character
	return string(decoded[:size]), used
}

// SkipLines is runecut.SkipLines for this encoding.
func (c Charset) SkipLines(data []byte, most int) (end, lines int) {
	return runecut.SkipLines(data, c.Newline(), most)
}

// WholeLines cuts data after its last line end, unless that would lose more than half.
func (c Charset) WholeLines(data []byte) []byte {
	unit := len(c.newline)
	for end := len(data) - len(data)%unit; end >= unit && end > len(data)/2; end -= unit {
		if string(data[end-unit:end]) == c.newline {
			return data[:end]
		}
	}
	return data
}
