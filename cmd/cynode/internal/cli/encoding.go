package cli

import (
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// asUTF8 decodes text that starts with a byte order mark, as what Windows PowerShell redirects to a file does.
// Any other text is returned as it is.
func asUTF8(text []byte) string {
	decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return string(text)
	}
	return string(decoded)
}

// linuxText checks text for a sandbox. Windows ends lines with CRLF, also in what PowerShell pipes, and a shell or a
// prompt in the sandbox would take the CR for a part of the line.
func (p platform) linuxText(raw []byte) (string, error) {
	text := string(raw)
	if p.isWindows() {
		text = strings.ReplaceAll(asUTF8(raw), "\r\n", "\n")
	}
	if !utf8.ValidString(text) {
		return "", errors.New("standard input is not UTF-8")
	}
	return text, nil
}
