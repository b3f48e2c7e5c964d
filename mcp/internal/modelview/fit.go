package modelview

import (
	"bytes"
	"encoding/json"
	"fmt"
	"sort"

	"github.com/cynode-dev/cynode/internal/runecut"
	"github.com/cynode-dev/cynode/mcp/internal/toolresult"
)

const (
	// resultBytes bounds a whole JSON-RPC answer. A result is in it twice, so a model gets under 12,000 bytes, at
	// which Codex cuts for a model that it does not know.
	resultBytes = 24_000
	// raisedResultBytes takes its place for a call that asks for more. A model then gets under 40,000 bytes, at which
	// Gemini CLI cuts.
	raisedResultBytes = 76_000
	// envelopeBytes is left for the request's id and the protocol's own fields.
	envelopeBytes = 400
	// lineSlack is how much of an excerpt is given up so that it breaks between lines.
	lineSlack = 200
)

// limitFor returns the limit on the result of a call that asks for at most so many bytes, or with 0 for the default.
func limitFor(askedBytes int) int {
	if askedBytes > resultBytes/2 {
		return raisedResultBytes
	}
	return resultBytes
}

// room returns the most content that a result within limit can have, if nothing in it needs escaping.
func room(limit, askedBytes int) int {
	if askedBytes > 0 {
		return min(askedBytes, limit/2)
	}
	return limit / 2
}

// fits measures a result as it is sent, since escaping can make a byte of content take thirteen.
func fits(shown result, limit int) bool {
	encoded, err := json.Marshal(shown)
	return err == nil && len(encoded) <= limit-envelopeBytes
}

// largest returns what build makes of the greatest size up to most that fits.
func largest(most, limit int, build func(size int) result) result {
	if shown := build(most); fits(shown, limit) {
		return shown
	}
	return build(largestSize(most, limit, build))
}

// largestSize returns a size below most at which the result fits, or else 0.
func largestSize(most, limit int, build func(size int) result) int {
	return max(0, sort.Search(most, func(size int) bool { return !fits(build(size), limit) })-1)
}

// of is toolresult.Of for this package's own values, which hold nothing that JSON lacks.
func of(value any) result {
	shown, _ := toolresult.Of(value)
	return shown
}

// whole shows a value that cannot be shortened. Only a path of thousands of odd characters makes one too large.
func whole(value any) (result, error) {
	shown, err := toolresult.Of(value)
	if err != nil || fits(shown, resultBytes) {
		return shown, err
	}
	return of(note{"The call succeeded, but its result is too large to show."}), nil
}

// note tells a model, in a result, what is missing from it and how to go on.
type note struct {
	Note string `json:"note,omitempty"`
}

func (n *note) add(format string, args ...any) {
	if n.Note != "" {
		n.Note += " "
	}
	n.Note += fmt.Sprintf(format, args...)
}

// excerpt keeps size bytes of a stream's start and end, around a mark that says how much is left out. data has at
// least that much of the start and the end of a stream of total bytes. gapAt is where the part left out begins, or
// total if there is none.
func excerpt(data []byte, total int64, size int) (kept []byte, gapAt int64) {
	if len(data) <= size {
		return data, total
	}
	headEnd, tailStart := size/2, len(data)-size/2
	slack := min(lineSlack, size/8)
	if i := bytes.LastIndexByte(data[headEnd-slack:headEnd], '\n'); i >= 0 {
		headEnd += i + 1 - slack
	}
	if i := bytes.IndexByte(data[tailStart:tailStart+slack], '\n'); i >= 0 {
		tailStart += i + 1
	}
	head, tail := runecut.TrimEnd(data[:headEnd]), runecut.TrimStart(data[tailStart:])
	omitted := max(total, int64(len(data))) - int64(len(head)+len(tail))
	return fmt.Appendf(nil, "%s\n[... %d bytes omitted ...]\n%s", head, omitted, tail), int64(len(head))
}
