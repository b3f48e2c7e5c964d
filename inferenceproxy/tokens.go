package inferenceproxy

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// tokenKeys are the JSON keys, with quotes and colon, that precede the token counts in one API's replies.
// Quotes are escaped inside JSON strings, so a model's output cannot forge these keys.
type tokenKeys struct{ prompt, cached, completion string }

var (
	nativeTokens     = tokenKeys{prompt: `"prompt_eval_count":`, completion: `"eval_count":`}
	completionTokens = tokenKeys{prompt: `"prompt_tokens":`, completion: `"completion_tokens":`}
	responseTokens   = tokenKeys{
		prompt:     `"input_tokens":`,
		cached:     `"cache_read_input_tokens":`,
		completion: `"output_tokens":`,
	}
)

const (
	maxCountDigits = 9
	// overlapBytes is how much of each write is kept for the next, to find a key and number that span two writes.
	overlapBytes = 64
)

// tokenCounter finds the last counts in a reply of any length, without keeping the reply.
type tokenCounter struct {
	keys                       tokenKeys
	window                     []byte
	prompt, cached, completion int
}

func (t *tokenCounter) Write(p []byte) (int, error) {
	t.window = append(t.window, p...)
	t.find(t.keys.prompt, &t.prompt)
	t.find(t.keys.cached, &t.cached)
	t.find(t.keys.completion, &t.completion)
	t.window = append(t.window[:0], t.window[max(0, len(t.window)-overlapBytes):]...)
	return len(p), nil
}

func (t *tokenCounter) find(key string, count *int) {
	if key == "" {
		return
	}
	for rest := t.window; ; {
		var found bool
		if _, rest, found = bytes.Cut(rest, []byte(key)); !found {
			return
		}
		*count = 0
		digits := bytes.TrimLeft(rest, " ")
		for _, digit := range digits[:min(len(digits), maxCountDigits)] {
			if digit < '0' || digit > '9' {
				break
			}
			*count = *count*10 + int(digit-'0')
		}
	}
}

// usageFilter removes the usage event, which has no choices, from a stream. A client that did not ask for that
// event may read choices[0] of every event, and would fail on it.
type usageFilter struct {
	lines    *bufio.Reader
	pending  []byte
	err      error
	midLine  bool
	dropping bool
}

func withoutUsageEvent(stream io.Reader) io.Reader {
	return &usageFilter{lines: bufio.NewReader(stream)}
}

func (f *usageFilter) Read(p []byte) (int, error) {
	for len(f.pending) == 0 {
		if f.err != nil {
			return 0, f.err
		}
		line, err := f.lines.ReadSlice('\n')
		whole := err == nil && !f.midLine
		if f.midLine = errors.Is(err, bufio.ErrBufferFull); !f.midLine {
			f.err = err
		}
		switch {
		case whole && bytes.Contains(line, []byte(`"choices":[]`)) && bytes.Contains(line, []byte(`"usage":`)):
			f.dropping = true
		case f.dropping && string(line) == "\n":
			f.dropping = false
		default:
			f.pending, f.dropping = line, false
		}
	}
	n := copy(p, f.pending)
	f.pending = f.pending[n:]
	return n, nil
}
