package podman

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// inspectAfter inspects an image on a Podman that first fails so many times, and returns how often it was asked.
func inspectAfter(t *testing.T, failures int, failure string) (asked int, err error) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := memnet.New(t)
		server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if asked++; asked <= failures {
				http.Error(w, failure, http.StatusInternalServerError)
				return
			}
			_, _ = io.WriteString(w, `{"Id":"1","RepoTags":["localhost/a:1"]}`)
		})}
		listener := network.Listen("podman:80")
		go func() { _ = server.Serve(listener) }()
		defer server.Close()
		p := &podman{client: newClient(func(ctx context.Context) (net.Conn, error) { return network.Dial(ctx, "", "podman:80") })}
		_, err = p.describeImage(t.Context(), "localhost/a:1")
	})
	return asked, err
}

func TestAnInspectionOutlastsAChangeToAnotherImage(t *testing.T) {
	const panicked = `{"message":"runtime error: invalid memory address or nil pointer dereference"}`
	expect.NoError(t, expect.ErrOf(inspectAfter(t, 3, panicked)))
	if _, err := inspectAfter(t, 1000, panicked); err == nil {
		t.Error("a lasting failure passed")
	}
	asked, err := inspectAfter(t, 1000, `{"message":"a: image not known","cause":"image not known"}`)
	expect.Equal(t, "a missing image is reported at once", errors.Is(err, engine.ErrNotFound) && asked == 1, true)
}
