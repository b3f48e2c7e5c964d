package mcp

import (
	"bytes"
	"net/http"
	"strings"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

const eventStreamType = "text/event-stream"

// replyWriter is the response as mcp-go writes it. For a caller that asked for no progress, mcp-go writes only one
// JSON value at the end, so this writer sends the headers and the signs of life before it.
type replyWriter struct {
	rest.AnswerWriter
	// asEvents says that a response that begins early is an event stream, and not JSON.
	asEvents        bool
	begun, midEvent bool
}

// newReplyWriter gives an event stream to a full client, which names its protocol version or its session. The Go SDK
// needs that: it drops its whole session if a call is cancelled while it reads JSON. Any other caller may be a script
// that reads only JSON, whatever its Accept header says.
func newReplyWriter(w http.ResponseWriter, r *http.Request) *replyWriter {
	isFullClient := r.Header.Get(mcpgo.HeaderProtocolVersion) != "" || r.Header.Get(mcpgo.HeaderSessionID) != ""
	takesEvents := strings.Contains(strings.Join(r.Header.Values("Accept"), ","), eventStreamType)
	return &replyWriter{AnswerWriter: rest.AnswerWriter{ResponseWriter: w}, asEvents: isFullClient && takesEvents}
}

// beat sends what readers skip: a comment among events, or a line end before JSON.
func (w *replyWriter) beat() {
	mediaType, filler := "application/json", "\n"
	if w.asEvents {
		mediaType, filler = eventStreamType, ": waiting\n\n"
	}
	if !w.begun {
		w.begun = true
		w.Header().Set("Content-Type", mediaType)
		w.Header().Set("Cache-Control", "no-cache")
		rest.Unbuffered(w.Header())
	}
	_, _ = w.AnswerWriter.Write([]byte(filler)) // the caller may have gone
	w.Flush()
}

// Write makes an event of the JSON value, which is one line, if an event stream has begun.
func (w *replyWriter) Write(data []byte) (int, error) {
	if !w.begun || !w.asEvents {
		return w.AnswerWriter.Write(data)
	}
	if !w.midEvent {
		_, _ = w.AnswerWriter.Write([]byte("event: message\ndata: ")) // the next write fails too
	}
	written, err := w.AnswerWriter.Write(data)
	if w.midEvent = !bytes.HasSuffix(data, []byte("\n")); !w.midEvent && err == nil {
		_, err = w.AnswerWriter.Write([]byte("\n"))
	}
	return written, err
}

func (w *replyWriter) WriteHeader(status int) {
	if w.begun {
		return
	}
	if strings.HasPrefix(w.Header().Get("Content-Type"), eventStreamType) {
		rest.Unbuffered(w.Header())
	}
	w.AnswerWriter.WriteHeader(status)
}

func (w *replyWriter) Flush()          { _ = http.NewResponseController(w.ResponseWriter).Flush() }
func (w *replyWriter) CanStream() bool { return true }
