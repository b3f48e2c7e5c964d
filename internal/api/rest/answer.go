package rest

import (
	"net/http"
	"slices"
	"time"
)

// answerPiece is how much of an answer its reader must take within stallTimeout.
const answerPiece = 64 << 10

// AnswerWriter gives up on a reader that stalls, which could otherwise keep a large answer in memory for ever.
// Unlike TimeoutWriter it does not flush, so a small answer still goes out in one piece with its length.
type AnswerWriter struct{ http.ResponseWriter }

func (w AnswerWriter) Write(data []byte) (written int, err error) {
	if len(data) <= answerPiece {
		return w.ResponseWriter.Write(data)
	}
	control := http.NewResponseController(w.ResponseWriter)
	for piece := range slices.Chunk(data, answerPiece) {
		_ = control.SetWriteDeadline(time.Now().Add(stallTimeout))
		n, err := w.ResponseWriter.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	_ = control.SetWriteDeadline(time.Time{})
	return written, nil
}

// Unbuffered asks a reverse proxy such as nginx to pass each piece of a response on as it comes.
func Unbuffered(header http.Header) { header.Set("X-Accel-Buffering", "no") }
