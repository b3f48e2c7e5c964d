package server

import (
	"errors"
	"io"
	"os"

	"github.com/cynode-dev/cynode/internal/runecut"
	"github.com/cynode-dev/cynode/specs"
)

// seekLine carries out a wire.LineSeek in the first size bytes of a file. It stops at the end of them.
func seekLine(c *call, file *os.File, size int64) (offset int64, line int, err error) {
	newline := c.Seek.Newline
	if c.Seek.Line == 0 {
		size = min(size, c.Offset)
	}
	work, err := beginLongWork(c)
	if err != nil {
		return 0, 0, err
	}
	defer work.end()
	buffer := make([]byte, 64<<10)
	for line = 1; offset < size && line != c.Seek.Line; {
		if !work.mayGoOn() {
			return 0, 0, specs.Errorf(specs.CodeResourceLimit,
				"%s: line %d is as far as %s of counting got; read by offset",
				c.Path, line, maxWorkTime)
		}
		n, err := file.ReadAt(buffer[:min(int64(len(buffer)), size-offset)], offset)
		if errors.Is(err, io.EOF) {
			size = offset + int64(n)
		} else if err != nil {
			return 0, 0, err
		}
		passed, lines := runecut.SkipLines(buffer[:n], newline, c.Seek.Line-line)
		if line += lines; line == c.Seek.Line {
			n = passed
		}
		offset += int64(n)
	}
	if c.Seek.Line == 0 {
		offset = c.Offset
	}
	return offset, line, nil
}
