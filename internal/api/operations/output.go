package operations

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/cynode-dev/cynode/specs"
)

// OutputOf presents two streams' bytes as text, keeping the bytes where they are not text.
func OutputOf(stdout, stderr []byte) (out specs.Output) {
	out.Stdout, out.StdoutBase64 = asText(stdout)
	out.Stderr, out.StderrBase64 = asText(stderr)
	out.InvalidUTF8 = out.StdoutBase64 != nil || out.StderrBase64 != nil
	return out
}

func asText(data []byte) (text string, exact []byte) {
	if utf8.Valid(data) {
		return string(data), nil
	}
	return strings.ToValidUTF8(string(data), "\uFFFD"), data
}

// BytesOf undoes OutputOf.
func BytesOf(out specs.Output) (stdout, stderr []byte) {
	stdout, stderr = out.StdoutBase64, out.StderrBase64
	if stdout == nil {
		stdout = []byte(out.Stdout)
	}
	if stderr == nil {
		stderr = []byte(out.Stderr)
	}
	return stdout, stderr
}

// FormatCursor makes a cursor from offsets into the two streams.
func FormatCursor(offsets [2]int64) string { return fmt.Sprintf("%d.%d", offsets[0], offsets[1]) }

// ParseCursor undoes FormatCursor. No cursor is the start.
func ParseCursor(cursor string) (offsets [2]int64, err error) {
	if cursor == "" {
		return offsets, nil
	}
	_, err = fmt.Sscanf(cursor, "%d.%d", &offsets[0], &offsets[1])
	if err != nil || min(offsets[0], offsets[1]) < 0 || FormatCursor(offsets) != cursor {
		return offsets, invalid("cursor %q is not a next_cursor of this log", cursor)
	}
	return offsets, nil
}
