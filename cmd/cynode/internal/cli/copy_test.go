package cli

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// cutOnce loses its node in the middle of the first upload.
type cutOnce struct {
	specs.Service
	uploads int
	stored  []byte
}

func (*cutOnce) StatFile(context.Context, specs.PathRequest) (specs.FileInfo, error) {
	return specs.FileInfo{}, specs.Errorf(specs.CodeFileNotFound, "no such file")
}

func (c *cutOnce) Upload(_ context.Context, _ specs.UploadRequest, content io.Reader) (_ specs.Written, err error) {
	if c.uploads++; c.uploads == 1 {
		_, _ = io.CopyN(io.Discard, content, 2)
		return specs.Written{}, specs.Errorf(specs.CodeNodeUnavailable, "the link broke")
	}
	c.stored, err = io.ReadAll(content)
	return specs.Written{}, err
}

func TestACopyThatIsCutStartsOverUnlessItsSourceCannotBeReadTwice(t *testing.T) {
	file, service := filepath.Join(t.TempDir(), "f"), new(cutOnce)
	expect.NoError(t, os.WriteFile(file, []byte("content"), 0o600))
	expect.Value(copyInAgainIfCut(t.Context(), service, file, specs.PathRequest{Path: "f"}, linux))(t)
	expect.Equal(t, "stored", string(service.stored), "content")

	_, err := copyInAgainIfCut(t.Context(), new(cutOnce), os.DevNull, specs.PathRequest{Path: "f"}, linux)
	expect.Refused(t, err, specs.CodeNodeUnavailable)
}
