package edit

import (
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/runecut"
)

// ForeignSample returns nil for a file of UTF-8 without NUL. For any other it returns a part that shows what it is,
// and whether the file as a whole is UTF-8 but for stray bytes.
func ForeignSample(file io.ReaderAt, size int64) (sample []byte, mostlyUTF8 bool, _ error) {
	var tally runecut.Tally
	err := eachPart(file, size, func(part []byte) bool {
		hasNUL := bytes.IndexByte(part, 0) >= 0
		if sample == nil && (hasNUL || !utf8.Valid(part)) {
			sample = bytes.Clone(part)
		}
		tally.Add(part)
		return !hasNUL
	})
	return sample, sample != nil && tally.IsMostlyUTF8(), err
}

// eachPart reads a file in parts of a sample's size, for as long as visit reports true.
func eachPart(file io.ReaderAt, size int64, visit func(part []byte) bool) error {
	buffer := make([]byte, wire.SampleBytes)
	for at := int64(0); at < size; {
		part := buffer[:min(size-at, wire.SampleBytes)]
		if n, err := file.ReadAt(part, at); errors.Is(err, io.EOF) { // it has shrunk, or is of /sys
			part, size = part[:n], at+int64(n)
		} else if err != nil {
			return err
		}
		if at+int64(len(part)) < size {
			// A part starts with a line where it can, and so with a character in any encoding.
			if end := bytes.LastIndexByte(part, '\n'); end > len(part)/2 {
				part = part[:end+1]
			}
			part = runecut.TrimEnd(part)
		}
		if !visit(part) {
			break
		}
		at += int64(len(part))
	}
	return nil
}
