package rules

import (
	"io"
	"strings"
	"time"

	"github.com/moby/moby/api/pkg/stdcopy"
)

const (
	// LogLines is how much of a log to ask an engine for.
	LogLines = "200"

	maxLogBytes      = 16 << 10
	progressInterval = 500 * time.Millisecond
)

// ReadLog decodes the multiplexed log stream that both engines send, and returns its last maxLogBytes.
func ReadLog(framed io.Reader) (string, error) {
	var end tail
	_, err := stdcopy.StdCopy(&end, &end, framed)
	return string(end), err
}

type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	*t = append(*t, p...)
	*t = (*t)[max(0, len(*t)-maxLogBytes):]
	return len(p), nil
}

// Throttle passes lines to progress, which may be nil, and drops those that come too fast.
func Throttle(progress func(string)) func(string) {
	var last time.Time
	return func(line string) {
		line = strings.TrimSpace(line)
		if progress != nil && line != "" && time.Since(last) >= progressInterval {
			last = time.Now()
			progress(line)
		}
	}
}
