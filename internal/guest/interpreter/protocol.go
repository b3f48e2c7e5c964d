package interpreter

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// An interpreter has four pipes besides its standard streams.
const (
	// RequestDescriptor carries pieces of code, each ended by NUL. The next comes only after Done.
	RequestDescriptor = 3 + iota
	// ReplyDescriptor carries replies: a Kind, a space, the payload's length in decimal, a newline and the payload.
	ReplyDescriptor
	// SourceDescriptor carries the Language's Source, and is then closed.
	SourceDescriptor
	// InterruptDescriptor gets a byte with each interrupt, for a thread that cannot receive signals.
	InterruptDescriptor
)

// Kind says what a reply holds.
type Kind string

// Each piece of code is answered with Begun, then any of the others, and last with Done.
const (
	// Begun says that the code can now be interrupted.
	Begun     Kind = "begun"
	Value     Kind = "value"
	Picture   Kind = "picture"
	Exception Kind = "exception" // its name
	Message   Kind = "message"
	Traceback Kind = "traceback"
	// Done holds an exit code. The code's output is in its pipes by then.
	Done Kind = "done"
)

// NextReply reads the start of a reply. The caller must read all of payload before it asks for the next.
func NextReply(replies *bufio.Reader) (kind Kind, payload *io.LimitedReader, err error) {
	header, err := replies.ReadSlice('\n')
	if err != nil {
		return "", nil, err
	}
	name, digits, _ := strings.Cut(string(header[:len(header)-1]), " ")
	size, err := strconv.ParseUint(digits, 10, 40)
	if err != nil {
		return "", nil, fmt.Errorf("%.40q does not start a reply", header)
	}
	return Kind(name), &io.LimitedReader{R: replies, N: int64(size)}, nil
}
