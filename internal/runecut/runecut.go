// Package runecut tidies the ends of UTF-8 text that was cut at any byte, finds the ends of lines, and counts stray
// bytes. The guest imports it.
package runecut

import "unicode/utf8"

// TrimEnd removes an incomplete character from the end of p.
func TrimEnd(p []byte) []byte {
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

// TrimStart removes an incomplete character from the start of p.
func TrimStart(p []byte) []byte {
	for i := 0; i < utf8.UTFMax-1 && len(p) > 0 && !utf8.RuneStart(p[0]); i++ {
		p = p[1:]
	}
	return p
}
