package modelview

import (
	"context"
	"encoding/base64"
	"slices"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/mcp/internal/picture"
	"github.com/cynode-dev/cynode/specs"
)

type codeResult struct {
	specs.CodeResult
	note
}

func runCode(ctx context.Context, service specs.Service, req specs.CodeRequest) (result, error) {
	limit := limitFor(req.MaxOutputBytes)
	most := room(limit, req.MaxOutputBytes)
	req.MaxOutputBytes = bytesToFetch(most)
	ran, err := service.(specs.Interpreters).RunCode(ctx, req) // the gate has checked that it is one
	if err != nil {
		return nil, err
	}
	images, outcome := fitPictures(ctx, ran.CodeOutcome)
	return withImages(images, largest(most, limit, func(size int) result {
		command := showCommand(ran.ExecResult, size)
		shown := codeResult{specs.CodeResult{ExecResult: command.ExecResult}, command.note}
		shown.CodeOutcome = shortenOutcome(outcome, size, &shown.note)
		return of(shown)
	})), nil
}

// shortenOutcome keeps size bytes of each text, and tells in about what the model should know.
func shortenOutcome(outcome specs.CodeOutcome, size int, about *note) specs.CodeOutcome {
	cut := func(text string) string {
		kept, _ := excerpt([]byte(text), int64(len(text)), size)
		return string(kept)
	}
	if len(outcome.Value) > size {
		about.add("The value is cut; ask for a part of it.")
	}
	outcome.Value = cut(outcome.Value)
	if raised := outcome.Exception; raised != nil {
		outcome.Exception = &specs.Exception{Name: cut(raised.Name), Message: cut(raised.Message), Traceback: cut(raised.Traceback)}
	}
	if outcome.StateLost {
		about.add("The interpreter has ended since the context's earlier calls, so their variables and imports are gone. Files stay.")
	}
	if outcome.QueuedBehind != "" {
		about.add("It has not started, because %s still runs in this context. %s of that exec_id interrupts it and keeps the state.",
			outcome.QueuedBehind, Name(operations.Kill.Operation))
	}
	if outcome.LateOutputIn != "" {
		about.add("The code before this wrote more in the background; %s of exec_id %s has that.",
			Name(operations.StreamLogs.Operation), outcome.LateOutputIn)
	}
	if outcome.PicturesOmitted > 0 {
		about.add("Some pictures are not shown. Save each to a file, and look at it with %s.", Name(operations.GetFile.Operation))
	}
	return outcome
}

// fitPictures turns pictures into images that together are no larger than one may be. The rest of the outcome counts
// those that it could not: the code has run, so its result must not fail over them.
func fitPictures(ctx context.Context, outcome specs.CodeOutcome) (images []mcpgo.Content, rest specs.CodeOutcome) {
	pictures := outcome.Pictures
	outcome.Pictures, outcome.PicturesOmitted = nil, outcome.PicturesOmitted+len(pictures)
	if len(pictures) == 0 {
		return nil, outcome
	}
	ctx, cancel := context.WithTimeout(ctx, pictureTimeout)
	defer cancel()
	endTurn, err := pictureTurns.take(ctx, Caller.From(ctx))
	if err != nil {
		return nil, outcome
	}
	defer endTurn()
	share := shareOf(picture.MaxBytes, pictures)
	for _, one := range pictures {
		if !picture.Known(one.MIMEType) {
			continue
		}
		if fitted, err := picture.FitWithin(ctx, one.MIMEType, one.Data, share); err == nil {
			images = append(images, imageOf(fitted))
			outcome.PicturesOmitted--
		}
	}
	return images, outcome
}

// shareOf returns the size that each picture may have. What the small ones do not need goes to the others.
func shareOf(total int, pictures []specs.Picture) int {
	sizes := make([]int, len(pictures))
	for i, one := range pictures {
		sizes[i] = len(one.Data)
	}
	slices.Sort(sizes)
	for len(sizes) > 1 && sizes[0] <= total/len(sizes) {
		total, sizes = total-sizes[0], sizes[1:]
	}
	return total / len(sizes)
}

func imageOf(fitted picture.Picture) mcpgo.Content {
	return mcpgo.NewImageContent(base64.StdEncoding.EncodeToString(fitted.Data), fitted.MIMEType)
}

// withImages leaves out the structured content, because some clients would show a model that in place of the images.
func withImages(images []mcpgo.Content, shown result) result {
	if len(images) == 0 {
		return shown
	}
	return &mcpgo.CallToolResult{Content: append(shown.Content, images...)}
}
