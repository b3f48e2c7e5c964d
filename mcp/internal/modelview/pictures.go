package modelview

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"golang.org/x/sync/semaphore"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/mcp/internal/picture"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxPictureBytes = 32 << 20
	// maxFetchedBytes bounds the large picture files that are in memory at once.
	maxFetchedBytes = 4 * maxPictureBytes
	// pictureTimeout covers waiting for memory, fetching and decoding.
	pictureTimeout = 45 * time.Second
)

var (
	fetchedBytes = semaphore.NewWeighted(maxFetchedBytes)
	// pictureTurns gives each caller one picture at a time, so that none can fill the queues for memory.
	pictureTurns turns
)

// notShown is the reason why a file that starts like a picture is treated as any other binary file.
type notShown struct{ cause error }

func (n notShown) Error() string {
	return fmt.Sprintf("It is not shown as a picture, because %v. Use %s to make a smaller PNG of it.",
		n.cause, Name(operations.Exec.Operation))
}

// showPicture gives no structured content, because some clients would show a model that in place of the image.
func showPicture(ctx context.Context, service specs.Service, file specs.PathRequest, start stretch) (result, error) {
	if start.SizeBytes > maxPictureBytes {
		return nil, notShown{fmt.Errorf("it is over %d MiB", maxPictureBytes>>20)}
	}
	work, cancel := context.WithTimeout(ctx, pictureTimeout)
	defer cancel()
	fitted, err := fitPicture(work, service, file, start)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil && work.Err() != nil:
		return nil, specs.Errorf(specs.CodeBusy, "the picture was not ready in %g seconds", pictureTimeout.Seconds())
	case err != nil:
		return nil, err
	}
	caption := fmt.Sprintf("A picture of %d by %d pixels", fitted.FullSize.X, fitted.FullSize.Y)
	if fitted.Size != fitted.FullSize {
		caption += fmt.Sprintf(", shown at %d by %d", fitted.Size.X, fitted.Size.Y)
	}
	return &mcpgo.CallToolResult{Content: []mcpgo.Content{
		mcpgo.NewTextContent(caption + "."),
		imageOf(fitted),
	}}, nil
}

func fitPicture(ctx context.Context, service specs.Service, file specs.PathRequest, start stretch) (picture.Picture, error) {
	endTurn, err := pictureTurns.take(ctx, Caller.From(ctx))
	if err != nil {
		return picture.Picture{}, err
	}
	defer endTurn()
	// A file no larger than a page of get_file never waits behind a sandbox that is slow to send large ones.
	if start.SizeBytes > operations.MaxPageBytes {
		if err := fetchedBytes.Acquire(ctx, start.SizeBytes); err != nil {
			return picture.Picture{}, err
		}
		defer fetchedBytes.Release(start.SizeBytes)
	}
	data := start.data
	if start.Truncated {
		if data, err = fetch(ctx, service, file, start.SizeBytes); err != nil {
			return picture.Picture{}, err
		}
	}
	fitted, err := picture.Fit(ctx, start.MIMEType, data)
	if err != nil {
		return fitted, notShown{err}
	}
	return fitted, nil
}

func fetch(ctx context.Context, service specs.Service, file specs.PathRequest, size int64) ([]byte, error) {
	content, err := service.Download(ctx, file)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	// The byte to spare lets the read see the end, so that the download is on record as complete.
	data := make([]byte, size+1)
	n, err := io.ReadFull(content, data)
	if int64(n) == size && errors.Is(err, io.ErrUnexpectedEOF) {
		return data[:n], nil
	}
	if _, coded := errors.AsType[*specs.Error](err); coded {
		return nil, err
	}
	return nil, specs.Errorf(specs.CodeBusy, "the picture changed while it was read, or was cut off")
}
