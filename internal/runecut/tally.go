package runecut

import "unicode/utf8"

// Tally weighs the signs that a text is UTF-8 against the bytes that are out of place in it.
type Tally struct{ sound, stray int }

// Add counts a part of the text.
func (t *Tally) Add(data []byte) {
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		switch {
		case size > 2:
			t.sound += size // other encodings hardly ever form such a character by chance
		case size == 2:
			t.sound++
		case r == utf8.RuneError:
			t.stray++
		}
		data = data[size:]
	}
}

// IsMostlyUTF8 reports whether no byte is out of place, or the sound characters beyond ASCII outweigh them.
func (t *Tally) IsMostlyUTF8() bool { return t.stray == 0 || t.stray < t.sound }
