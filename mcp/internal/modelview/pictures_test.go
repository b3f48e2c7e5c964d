package modelview

import (
	"bytes"
	"context"
	"image"
	"image/png"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// stalling is a sandbox that never sends its file.
type stalling struct{ specs.Service }

func (stalling) Download(ctx context.Context, _ specs.PathRequest) (io.ReadCloser, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestOneCallersStalledPicturesDoNotHoldUpAnothers(t *testing.T) {
	var file bytes.Buffer
	expect.NoError(t, png.Encode(&file, image.NewGray(image.Rect(0, 0, 4, 4))))
	large := specs.FileContent{MIMEType: "image/png", SizeBytes: maxPictureBytes}
	synctest.Test(t, func(t *testing.T) {
		const stalled = 8
		failures, began := make(chan error, stalled), time.Now()
		for range stalled {
			go func() {
				start := stretch{FileContent: large}
				start.Truncated = true
				failures <- expect.ErrOf(showPicture(Caller.With(t.Context(), "a"), stalling{}, specs.PathRequest{}, start))
			}()
		}
		synctest.Wait()
		expect.Value(showPicture(Caller.With(t.Context(), "b"), stalling{}, specs.PathRequest{}, stretch{FileContent: large, data: file.Bytes()}))(t)
		expect.Equal(t, "the other's wait", time.Since(began), 0)
		for range stalled {
			expect.Refused(t, <-failures, specs.CodeBusy, "45 seconds")
		}
	})
}
