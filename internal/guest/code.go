package guest

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

// outcomeOf checks what the guest says of a piece of code, and divides pictures among its sizes.
func outcomeOf(said *wire.CodeOutcome, pictures []byte) (outcome specs.CodeOutcome, _ error) {
	if said == nil {
		said = new(wire.CodeOutcome)
	}
	// Invalid UTF-8 has become three bytes each.
	longest := max(len(said.Value), len(said.Exception), len(said.Message), len(said.Traceback))
	if longest > 3*wire.MaxCodeText || len(said.PictureSizes) > wire.MaxPictures || said.PicturesOmitted < 0 {
		return outcome, fmt.Errorf("%w: impossible result of code", wire.ErrProtocol)
	}
	outcome = specs.CodeOutcome{Value: said.Value, PicturesOmitted: said.PicturesOmitted, StateLost: said.StateLost}
	if ids.Valid(said.QueuedBehind) {
		outcome.QueuedBehind = said.QueuedBehind
	}
	if ids.Valid(said.LateOutputIn) {
		outcome.LateOutputIn = said.LateOutputIn
	}
	if said.Exception != "" {
		outcome.Exception = &specs.Exception{
			Name:      said.Exception,
			Message:   said.Message,
			Traceback: strings.TrimSuffix(said.Traceback, "\n"),
		}
	}
	for _, size := range said.PictureSizes {
		if size <= 0 || size > len(pictures) {
			return outcome, fmt.Errorf("%w: a picture is cut short", wire.ErrProtocol)
		}
		picture := specs.Picture{MIMEType: http.DetectContentType(pictures[:size]), Data: pictures[:size:size]}
		if pictures = pictures[size:]; picture.MIMEType == "image/png" || picture.MIMEType == "image/jpeg" {
			outcome.Pictures = append(outcome.Pictures, picture)
		} else {
			outcome.PicturesOmitted++
		}
	}
	return outcome, nil
}
