package preview

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

func TestRemovingAPreviewEndsItsOpenStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fleet := fakefleet.New(t)
		address := addPreview(t, fleet.Store)
		endlessAnswer := func(context.Context, specs.PortRequest) (net.Conn, error) {
			ours, theirs := net.Pipe()
			go func() {
				_, _ = theirs.Read(make([]byte, 4096))
				_, _ = io.WriteString(theirs, "HTTP/1.0 200 OK\r\n\r\nfirst")
			}()
			return ours, nil
		}
		gateway := NewGateway(http.NotFoundHandler(), fleet.Audit, endlessAnswer, "http://localhost")
		visit := func() int {
			answer := httptest.NewRecorder()
			gateway.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, address, nil))
			return answer.Code
		}
		ended := make(chan int, 1)
		go func() { ended <- visit() }()
		time.Sleep(3 * recheckInterval)
		expect.Equal(t, "visits that ended before the removal", len(ended), 0)

		listed := expect.Value(fleet.Store.Previews(t.Context(), "sb"))(t)
		expect.Equal(t, "port", listed[0].Port, 80)
		expect.NoError(t, fleet.Store.DeletePreview(t.Context(), listed[0].PreviewID))
		time.Sleep(2 * recheckInterval)
		expect.Equal(t, "visits that ended after it", len(ended), 1)
		expect.Equal(t, "a new visit", visit(), http.StatusNotFound)
	})
}
