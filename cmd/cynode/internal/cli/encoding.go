package cli

import (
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
