package charset

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gogs/chardet"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
)

const (
	// minSample is how much text the detector needs before it ranks encodings at all. Less is repeated.
	minSample = 512
	// minLatinConfidence is what another Latin encoding needs, out of 100, to be preferred to the Western one.
	minLatinConfidence = 25
)

// The encodings that are told apart, by the detector's names in lower case.
var (
	western = []string{"iso-8859-1", "windows-1252"}
	latin   = []string{"iso-8859-2", "windows-1250", "iso-8859-9", "windows-1254"}
	others  = []string{"shift_jis", "euc-jp", "euc-kr", "gb18030", "big5", "windows-1251", "koi8-r", "iso-8859-7"}
)

// guessLegacy picks among the encodings from before Unicode. Nothing in a file says which one it has.
func guessLegacy(page []byte) Charset {
	sample, candidates, least := page, latin, minLatinConfidence
	if words, ok := foreignWords(page); ok {
		sample, candidates, least = bytes.Repeat(words, 1+minSample/len(words)), others, 0
	} else if !isRichInAccents(page) {
		candidates = nil
	}
	ranked, _ := chardet.NewTextDetector().DetectAll(sample) // it fails if it has no guess
	for _, guess := range ranked {
		name := strings.Replace(strings.ToLower(guess.Charset), "gb-", "gb", 1)
		if guess.Confidence < least || (least > 0 && slices.Contains(western, name)) {
			break
		}
		if found, err := htmlindex.Get(name); err == nil && slices.Contains(candidates, name) {
			if c := (Charset{Name: name, Guessed: true, encoding: found, newline: "\n"}); c.reads(page) {
				return c
			}
		}
	}
	// The two differ only in these bytes, which are control characters in the first.
	name := western[0]
	if slices.ContainsFunc(page, func(b byte) bool { return b >= 0x80 && b < 0xA0 }) {
		name = western[1]
	}
	return Charset{Name: name, Guessed: true, encoding: charmap.Windows1252, newline: "\n"}
}

// isRichInAccents reports whether there are enough accented letters to tell Latin encodings apart. A few signs
// among numbers are not.
func isRichInAccents(page []byte) bool {
	letters := 0
	for _, b := range page {
		if b >= 0xC0 {
			letters++
		}
	}
	return letters >= 5 && letters*50 >= len(page)
}

// foreignWords returns the words that are not ASCII, if they are in another script than Latin. Then the bytes beyond
// ASCII come in runs and outnumber the others, which accented letters do not. Taking those words alone keeps a
// program's English from hiding its comments.
func foreignWords(page []byte) (words []byte, ok bool) {
	high, paired, low := 0, 0, 0
	// No encoding here has a byte below '@' as the second of a common character.
	for _, word := range bytes.FieldsFunc(page, func(r rune) bool { return r < '@' }) {
		if !slices.ContainsFunc(word, func(b byte) bool { return b >= utf8.RuneSelf }) {
			continue
		}
		words = append(append(words, word...), ' ')
		for i, b := range word {
			if b < utf8.RuneSelf {
				low++
				continue
			}
			if high++; i > 0 && word[i-1] >= utf8.RuneSelf {
				paired++
			}
		}
	}
	return words, high > low && paired*5 >= high*2
}
