package rest

import (
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestALargeAnswerIsDroppedOnlyIfItsReaderStalls(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		const size = 2 << 20
		var answering atomic.Int32
		server.Handle(http.MethodGet, "/", Public, func(c echo.Context) error {
			answering.Add(1)
			defer answering.Add(-1)
			return writeJSON(c, strings.Repeat("x", size))
		})
		open := func() io.ReadCloser {
			return expect.Value(client.Open(t.Context(), Request{Method: http.MethodGet, Path: "/", Arguments: None{}}))(t)
		}
		slow := open()
		defer slow.Close()
		for range size / answerPiece {
			time.Sleep(stallTimeout / 4)
			expect.Value(io.CopyN(io.Discard, slow, answerPiece))(t)
		}
		stalled := open()
		defer stalled.Close()
		time.Sleep(2 * stallTimeout)
		expect.Equal(t, "answers still held", answering.Load(), 0)
	})
}
