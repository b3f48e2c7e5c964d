package charset

import (
	"fmt"
	"slices"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
)

// Newline returns an encoded line feed, which is as long as one code unit.
func (c Charset) Newline() []byte { return []byte(c.newline) }

// NewlineOf returns the line feed of a file that begins with start.
func NewlineOf(start []byte) []byte {
	if at := slices.IndexFunc(wide, func(c Charset) bool { return c.begins(start) }); at >= 0 {
		return wide[at].Newline()
	}
	return UTF8.Newline()
}

// Encode returns text in this encoding, or names a character that it lacks.
func (c Charset) Encode(text string) ([]byte, error) {
	encoder := c.encoding.NewEncoder()
	if c.Name == western[0] { // it is read as its superset, but must not be written so
		encoder = charmap.ISO8859_1.NewEncoder()
	}
	encoded, err := encoder.Bytes([]byte(text))
	if err == nil {
		return encoded, nil
	}
	for _, char := range text {
		if _, err := encoder.String(string(char)); err != nil {
			return nil, fmt.Errorf("%s has no %q (%U)", c.Name, char, char)
		}
	}
	return nil, err
}

// Widths gives the length of a character by its first byte, for the encodings in which the end of one character can
// look like another. It is nil for the rest. A character of four bytes in GB 18030 counts as two of two.
func (c Charset) Widths() []byte {
	if !slices.Contains([]string{"shift_jis", "euc-jp", "euc-kr", "gb18030", "big5"}, c.Name) {
		return nil
	}
	widths := make([]byte, 256)
	for first := range widths {
		isKana := c.Name == "shift_jis" && first >= 0xA1 && first <= 0xDF
		switch {
		case first <= 0x80 || isKana:
			widths[first] = 1
		case c.Name == "euc-jp" && first == 0x8F:
			widths[first] = 3
		default:
			widths[first] = 2
		}
	}
	return widths
}

// Legacy returns each encoding from before Unicode in which page is sound text.
func Legacy(page []byte) (all []Charset) {
	for _, name := range slices.Concat(western, latin, others) {
		if found, err := htmlindex.Get(name); err == nil {
			if c := (Charset{Name: name, Guessed: true, encoding: found, newline: "\n"}); c.reads(page) {
				all = append(all, c)
			}
		}
	}
	return all
}
