package rest

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

const testBodyLimit = largeBudget / 4

// holder serves a route that reads its body and then waits for a message on finish.
type holder struct {
	*Server
	finish  chan struct{}
	serving atomic.Int32
	refused atomic.Int32
	calls   sync.WaitGroup
}

func hold(server *Server) *holder {
	h := &holder{Server: server, finish: make(chan struct{})}
	byToken := func(r *http.Request) (context.Context, error) {
		return Sender.With(r.Context(), "token "+Bearer(r)), nil
	}
	server.Handle(http.MethodPost, "/", byToken, func(c echo.Context) error {
		if _, err := ReadBody(c.Response(), c.Request(), testBodyLimit); err != nil {
			h.refused.Add(1)
			return err
		}
		h.serving.Add(1)
		defer h.serving.Add(-1)
		<-h.finish
		return writeJSON(c, None{})
	})
	return h
}

func withHolder(t *testing.T, test func(*testing.T, *holder)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		h := hold(NewServer(slog.New(slog.DiscardHandler), nil))
		test(t, h)
		close(h.finish)
		h.calls.Wait()
		expect.Equal(t, "budgets left behind", len(h.bodies.bySender), 0)
	})
}

var zeros = make([]byte, testBodyLimit)

func sized(size int) io.Reader   { return bytes.NewReader(zeros[:size]) }
func unsized(size int) io.Reader { return io.MultiReader(sized(size)) }

// send starts count calls, and returns when each is being served, waits for its turn or has been refused.
func (h *holder) send(ctx context.Context, count int, body func(int) io.Reader, size int) {
	for range count {
		h.calls.Go(func() {
			h.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodPost, "/", body(size)))
		})
	}
	synctest.Wait()
}

func TestABodyOverTheBudgetWaitsUntilAnEarlierCallEnds(t *testing.T) {
	withHolder(t, func(t *testing.T, h *holder) {
		hungUp, hangUp := context.WithCancel(t.Context())
		h.send(hungUp, 4, sized, testBodyLimit)
		hangUp() // a call that goes on without its caller still holds its body
		h.send(t.Context(), 2, sized, 2*smallBodyBytes)
		time.Sleep(maxBodyWait - time.Second)
		expect.Equal(t, "calls being served", h.serving.Load(), 4)
		h.finish <- struct{}{}
		synctest.Wait()
		expect.Equal(t, "calls being served once one has ended", h.serving.Load(), 5)
		expect.Equal(t, "refusals", h.refused.Load(), 0)
	})
}

func TestABodyOfUndeclaredLengthIsChargedWhatItHolds(t *testing.T) {
	withHolder(t, func(t *testing.T, h *holder) {
		h.send(t.Context(), 1000, unsized, 200)
		h.send(t.Context(), 20, unsized, 2*smallBodyBytes)
		expect.Equal(t, "calls being served", h.serving.Load(), 1020)
		h.send(t.Context(), 3, sized, testBodyLimit)
		h.send(t.Context(), 1, unsized, 2*smallBodyBytes)
		expect.Equal(t, "calls being served when one might not fit", h.serving.Load(), 1023)
	})
}

func TestSmallBodiesAndWaitingOnesAreBoundedToo(t *testing.T) {
	withHolder(t, func(t *testing.T, h *holder) {
		const fit = smallBudget / smallBodyBytes
		h.send(t.Context(), fit+maxWaitingBodies+3, sized, smallBodyBytes)
		expect.Equal(t, "calls being served", h.serving.Load(), fit)
		expect.Equal(t, "refused at once", h.refused.Load(), 3)
		time.Sleep(maxBodyWait)
		synctest.Wait()
		expect.Equal(t, "refused in the end", h.refused.Load(), maxWaitingBodies+3)
	})
}

func TestAClientThatIsStillSendingGetsItsRefusal(t *testing.T) {
	withServer(t, func(t *testing.T, server *Server, client *Client) {
		h := hold(server)
		defer close(h.finish)
		h.send(t.Context(), 4, sized, testBodyLimit)
		body := bytes.NewReader(zeros[:2<<20])
		expect.Refused(t, post(t.Context(), client, "/", body), specs.CodeBusy, "64 MiB", "REST upload")
	})
}

func TestABodyOfUndeclaredLengthIsHeldToItsLimit(t *testing.T) {
	for _, limit := range []int{10, smallBodyBytes, smallBodyBytes + 10} {
		read := func(size int) ([]byte, error) {
			return ReadBody(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", unsized(size)), int64(limit))
		}
		expect.Equal(t, "bytes read", len(expect.Value(read(limit))(t)), limit)
		expect.Refused(t, expect.ErrOf(read(limit+1)), specs.CodeFileTooLarge)
	}
}
